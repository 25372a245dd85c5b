import { BYPASS_MARK } from '../http/headers';

// A plain fetch is one whose request can be told without sending it. For any other, Node's own fetch is the judge.

/** Request headers that fetch acts on or rejects only when it comes to send them. */
const WIRE_HEADER =
  /^(content-length|transfer-encoding|expect|upgrade|keep-alive|connection|host|range|if-.*|sec-fetch-mode)$/;
/** A space at the end comes from joining an empty value, and a server would trim it. */
const UNSENDABLE = /[^\t\x20-\x7e\x80-\xff]| $/;

function isPlainHeader([name, value]: [string, string]): boolean {
  return !WIRE_HEADER.test(name) && !UNSENDABLE.test(value) && !(name === 'accept' && value.includes(BYPASS_MARK));
}

export function isPlain({ method, mode, cache, referrer, integrity, headers }: Request): boolean {
  const hasUsualOptions = mode === 'cors' && cache === 'default' && referrer === 'about:client' && integrity === '';
  return hasUsualOptions && /^[A-Z][A-Z-]*$/.test(method) && [...headers].every(isPlainHeader);
}

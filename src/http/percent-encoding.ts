const ESCAPE = /%[0-9a-f]{2}/gi;
// One well-formed UTF-8 sequence, judged by its first byte, or else one stray escape or percent sign.
const CHARACTER =
  /%[cd][0-9a-f]%[89ab][0-9a-f]|%e[0-9a-f](?:%[89ab][0-9a-f]){2}|%f[0-4](?:%[89ab][0-9a-f]){3}|%[0-9a-f]{2}|%/gi;

function tryDecode(escaped: string): string | undefined {
  try {
    return decodeURIComponent(escaped);
  } catch {
    return undefined;
  }
}

/** Decodes what can be decoded, and leaves the rest as it was sent. */
export function decodePercent(text: string): string {
  if (!text.includes('%')) return text;
  return tryDecode(text) ?? text.replace(CHARACTER, (escaped) => tryDecode(escaped) ?? escaped);
}

/** Each escape becomes the character with that byte's value, for a charset other than UTF-8 to decode. */
export function unescapeBytes(text: string): Buffer {
  return Buffer.from(
    text.replace(ESCAPE, (escaped) => String.fromCharCode(parseInt(escaped.slice(1), 16))),
    'latin1',
  );
}

/** One spelling for all the ways to write a path: decoded, but for `%2F` and `%25`, which would change its meaning. */
export function canonicalPath(path: string): string {
  if (!path.includes('%')) return path;
  return path.replace(CHARACTER, (escaped) => {
    const decoded = escaped === '%' ? '%' : tryDecode(escaped);
    return decoded === '%' ? '%25' : decoded === '/' ? '%2F' : (decoded ?? escaped);
  });
}

export function decodeCanonical(text: string): string {
  return text.includes('%') ? text.replace(/%2F|%25/g, decodeURIComponent) : text;
}

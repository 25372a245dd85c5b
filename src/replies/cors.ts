import { groupHeaders, headerValue, type HeaderList } from '../http/headers';
import type { RecordedRequest } from '../http/recorded-request';
import { prepareFields, type PreparedReply } from './prepared-reply';

export function isPreflight({ method, headers }: RecordedRequest): boolean {
  return method === 'OPTIONS' && 'origin' in headers && 'access-control-request-method' in headers;
}

/** Allows whatever a preflight asks for. */
export function preflightReply({ headers }: RecordedRequest): PreparedReply {
  return prepareFields({
    statusCode: 204,
    headers: {
      'Access-Control-Allow-Methods': headers['access-control-request-method'],
      'Access-Control-Allow-Headers': headers['access-control-request-headers'],
    },
  });
}

/** Lets a page at `origin` read the reply, unless the stub has a CORS policy of its own. */
export function withCors(headers: HeaderList, origin: string): HeaderList {
  if (headerValue(headers, 'access-control-allow-origin') !== undefined) return headers;
  const names = [...groupHeaders(headers).keys()].filter((name) => !name.startsWith('set-cookie'));
  const added: HeaderList = [
    ['Access-Control-Allow-Origin', origin],
    ['Access-Control-Allow-Credentials', 'true'],
    ['Access-Control-Expose-Headers', names.join(', ')],
  ];
  return [...headers, ...added.filter(([name, value]) => value && !names.includes(name.toLowerCase()))];
}

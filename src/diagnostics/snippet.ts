import { isGrpcType } from '../http/grpc';
import type { ReceivedRequest, RecordedRequest } from '../http/recorded-request';
import { isWebSocketUrl } from '../http/target';

const SHORTHANDS = new Set(['GET', 'POST', 'PUT', 'DELETE', 'PATCH', 'HEAD', 'OPTIONS']);
const MAX_PATH_LENGTH = 2000;

function quote(text: string): string {
  return `'${JSON.stringify(text).slice(1, -1).replaceAll('\\"', '"').replaceAll("'", "\\'")}'`;
}

/** The pattern that matches this path and no other: `*` and a leading `:` would be syntax. */
function literalPattern(path: string): string {
  if (path.length <= MAX_PATH_LENGTH) return path.replaceAll('*', '%2A').replaceAll('/:', '/%3A');
  return `${literalPattern(path.slice(0, 100).replace(/%.*/, ''))}*`;
}

function grpcSnippet({ path, headers, query }: RecordedRequest): string | undefined {
  const isCall = isGrpcType(headers['content-type']) || 'connect-protocol-version' in headers || query.connect === 'v1';
  const [, service, method] = (isCall && /[/.]([A-Za-z_]\w{0,200})\/(\w{1,200})$/.exec(path)) || [];
  return service && `stubServer.use(grpc(${service})).mock('${method}', { message: {} }); // from 'stubwright/grpc'`;
}

/** Code to paste. It leaves out the query, the headers and the body, so it holds no credentials. */
export function stubSnippet({ recorded }: ReceivedRequest): string {
  return grpcSnippet(recorded) ?? httpSnippet(recorded);
}

function httpSnippet({ method, url, path }: RecordedRequest): string {
  const pattern = literalPattern(path);
  if (isWebSocketUrl(url)) return `stubServer.mockWebSocket(${quote(pattern)}, (connection) => {});`;
  const reply = '{ statusCode: 200, body: {} }';
  if (SHORTHANDS.has(method)) {
    return `stubServer.mock${method[0]}${method.slice(1).toLowerCase()}(${quote(pattern)}, ${reply});`;
  }
  return `stubServer.mock({ method: ${quote(method)}, url: ${quote(pattern)} }, ${reply});`;
}

export function passthroughSnippet(url: string): string {
  const origin = url.split('/', 3).join('/');
  // A lookup does not say which port is wanted.
  const pattern = origin.startsWith('dns:')
    ? `tcp:${origin.slice(4)}:*`
    : origin.startsWith('tcp:')
      ? origin
      : `${origin}/*`;
  return `stubServer.passthrough(${quote(pattern)});`;
}

import { batchOf, clientOf, type ReceivedRequest, type RecordedRequest } from '../http/recorded-request';
import { isFramedType } from '../http/grpc';
import { isWebSocketUrl } from '../http/target';
import type { CompiledPattern } from '../matching/pattern';
import type { Field } from './operation';
import { pinsFor, type Pins } from './pins';
import { escapeControls } from './show-value';

export type StubForm = 'code' | 'data';

const SHORTHANDS = new Set(['GET', 'POST', 'PUT', 'DELETE', 'PATCH', 'HEAD', 'OPTIONS']);
const MAX_PATH_LENGTH = 2000;
const MAX_OPERATIONS = 10;
const PART_NAMES = { query: 'query', header: 'headers', body: 'body', graphql: 'graphql' };

function quote(text: string): string {
  return `'${escapeControls(JSON.stringify(text).slice(1, -1)).replaceAll('\\"', '"').replaceAll("'", "\\'")}'`;
}

/** The pattern that matches this path and no other: `*`, a leading `:`, dot segments and `//host` would be syntax. */
function literalPattern(path: string): string {
  if (path.length > MAX_PATH_LENGTH) return `${literalPattern(path.slice(0, 100).replace(/%.*|:.*/, ''))}*`;
  return path
    .replaceAll('*', '%2A')
    .replaceAll('/:', '/%3A')
    .replace(/\/\.(?=\.?(\/|$))/g, '/%2E')
    .replace(/^\/\/([\w-])/, (_, first: string) => `//%${first.charCodeAt(0).toString(16)}`);
}

/** The source of the members of an object that has each value at its keys. */
function membersOf(fields: ReadonlyArray<Pick<Field, 'keys' | 'value'>>): string[] {
  return [...new Set(fields.map(({ keys }) => String(keys[0])))].map((name) => {
    const inner = fields
      .filter(({ keys }) => keys[0] === name)
      .map(({ keys, value }) => ({ keys: keys.slice(1), value }));
    const { keys, value } = inner[0]!;
    const literal =
      typeof value === 'string' ? quote(value) : `${String(value)}${typeof value === 'bigint' ? 'n' : ''}`;
    return `${/^[\w$]+$/.test(name) ? name : quote(name)}: ${keys.length > 0 ? `{ ${membersOf(inner).join(', ')} }` : literal}`;
  });
}

function grpcSnippet(request: RecordedRequest): string | undefined {
  const { path, headers, query } = request;
  const isCall =
    isFramedType(headers['content-type']) || 'connect-protocol-version' in headers || query.connect === 'v1';
  const [, service, method] = (isCall && /[/.]([A-Za-z_]\w{0,200})\/(\w{1,200})$/.exec(path)) || [];
  const call = clientOf(request).isDuplexCall
    ? `mockStream('${method}', (call) => call.onMessage(() => call.send({})))`
    : `mock('${method}', { message: {} })`;
  return service && `stubServer.use(grpc(${service})).${call}; // from 'stubwright/grpc'`;
}

function urlPattern({ url, path }: RecordedRequest, { hasOrigin }: Pins): string {
  return (hasOrigin ? url.split('/', 3).join('/') : '') + literalPattern(path);
}

function httpSnippet({ recorded }: ReceivedRequest, pins: Pins): string {
  const { method, url, graphql } = recorded;
  const { fields } = pins;
  const text = quote(urlPattern(recorded, pins));
  const members = membersOf(fields.map(({ part, keys, value }) => ({ keys: [PART_NAMES[part], ...keys], value })));
  const pattern = members.length > 0 ? `{ url: ${text}, ${members.join(', ')} }` : text;
  if (isWebSocketUrl(url)) return `stubServer.mockWebSocket(${pattern}, (connection) => {});`;
  const reply = `{ statusCode: 200, body: ${graphql ? '{ data: {} }' : '{}'} }`;
  if (SHORTHANDS.has(method))
    return `stubServer.mock${method[0]}${method.slice(1).toLowerCase()}(${pattern}, ${reply});`;
  return `stubServer.mock({ ${[`method: ${quote(method)}`, `url: ${text}`, ...members].join(', ')} }, ${reply});`;
}

/** An item for a stub file in JSON or YAML, unless only code can say it. */
function dataSnippet({ recorded }: ReceivedRequest, pins: Pins): string | undefined {
  const { method, url, graphql } = recorded;
  if (isWebSocketUrl(url) || pins.fields.some(({ value }) => value === undefined || typeof value === 'bigint'))
    return undefined;
  const request: Record<string, unknown> = { method, url: urlPattern(recorded, pins) };
  for (const { part, keys, value } of pins.fields) {
    const names = [PART_NAMES[part], ...keys.map(String)];
    const holder = names
      .slice(0, -1)
      .reduce((outer, name) => (outer[name] ??= Object.create(null)) as Record<string, unknown>, request);
    holder[names.at(-1)!] = value;
  }
  const reply = { statusCode: 200, body: graphql ? { data: {} } : {} };
  return escapeControls(JSON.stringify({ request, reply }, undefined, 1).replace(/\n */g, ' '));
}

/** Stubs to paste. They hold no credentials, and take no request from the patterns `others`. */
export function suggestStubs(
  request: ReceivedRequest,
  others: readonly CompiledPattern[],
  form: StubForm,
): { heading: string; snippets: string[] } {
  const operations = batchOf(request)?.slice(0, MAX_OPERATIONS);
  const parts = operations?.every(({ recorded }) => recorded.graphql?.operation) ? operations : [request];
  const pinned = parts.map((part) => ({ part, pins: pinsFor(part, others) }));
  const grpc = grpcSnippet(request.recorded);
  const isApart =
    request.recorded.path.length <= MAX_PATH_LENGTH &&
    pinned.every(({ pins }) => pins.isApart && !(grpc && (pins.hasOrigin || pins.fields.length > 0)));
  const snippets = pinned.map(
    ({ part, pins }) => grpc ?? (form === 'data' ? dataSnippet(part, pins) : undefined) ?? httpSnippet(part, pins),
  );
  const heading = isApart ? 'To stub it:' : 'To stub it, before the other stubs for this path:';
  return { heading, snippets: [...new Set(snippets)] };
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

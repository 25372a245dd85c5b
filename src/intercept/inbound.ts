import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import type { Http2ServerRequest, ServerHttp2Stream } from 'node:http2';
import { runInContext, type Context, type RemoteTest } from '../engine/async-context';
import { engine } from '../engine/engine';
import { replace } from '../platform/patch';
import { hasMethod } from '../platform/values';
import { TEST_HEADER } from '../wire/app-folder';
import { localCalls, type Caller } from '../wire/local-calls';

// A request to an app carries its test, and what the app sends while it handles that request belongs to that test.

const CONNECTION_EVENTS = new Set<unknown>(['connection', 'secureConnection']);
const REQUEST_EVENTS = new Set<unknown>(['request', 'upgrade', 'checkContinue', 'checkExpectation']);

/** By request or stream, since one may come in several events. */
const contexts = new WeakMap<object, Context>();

let testOfToken: ((token: string) => RemoteTest | undefined) | undefined;

/** In an app's process, has the tokens on its requests read by `lookUp`. */
export function readTokens(lookUp: typeof testOfToken): void {
  testOfToken = lookUp;
}

/** The app does not get the header, so it cannot hand the token on to another server. */
function takeRemoteTest(headers: IncomingHttpHeaders, raw: string[]): Caller | undefined {
  const token = testOfToken && headers[TEST_HEADER];
  if (typeof token !== 'string') return undefined;
  delete headers[TEST_HEADER];
  for (let index = raw.length - 2; index >= 0; index -= 2)
    if (raw[index]!.toLowerCase() === TEST_HEADER) raw.splice(index, 2);
  // Ours comes after any that the client has made up.
  return { remoteTest: testOfToken!(token.split(', ').at(-1)!) };
}

/** The events of a body come in the async context of its connection, which other tests may share. */
function bindEvents(emitter: object, context: Context): void {
  const own = Object.hasOwn(emitter, 'emit') ? (Reflect.get(emitter, 'emit') as () => unknown) : undefined;
  replace(emitter, 'emit', function (this: object, ...args: unknown[]): unknown {
    const emit = own ?? (Reflect.get(Object.getPrototypeOf(this) as object, 'emit') as () => unknown);
    return runInContext(context, (): unknown => Reflect.apply(emit, this, args));
  });
}

function contextFor(request: object, findCaller: () => Caller | undefined, emitters: object[]): Context {
  let context = contexts.get(request);
  if (context) return context;
  const { scope, remoteTest } = findCaller() ?? {};
  contexts.set(request, (context = { fileRef: engine.guardedFile?.ref, scope: scope ?? null, remoteTest }));
  if (scope) scope.hasCalledApp = true;
  if (scope || remoteTest) for (const emitter of emitters) bindEvents(emitter, context);
  return context;
}

/** The async context for one event of a server. Node's own is that of the test which started the server. */
export function inboundContext([event, ...args]: unknown[]): Context | undefined {
  const fileRef = engine.guardedFile?.ref;
  if (!fileRef && !engine.isChild) return undefined;
  if (CONNECTION_EVENTS.has(event)) return { fileRef, scope: null };
  if (event === 'stream' && hasMethod(args[0], 'respond')) {
    const [stream, headers, , raw] = args as [ServerHttp2Stream, IncomingHttpHeaders, number, string[]];
    const findCaller = (): Caller | undefined =>
      takeRemoteTest(headers, raw) ?? (stream.session && localCalls.take(stream.session.socket, stream.id));
    return contextFor(stream, findCaller, [stream]);
  }
  const request = args[0] as IncomingMessage & Partial<Http2ServerRequest>;
  // A request that has no socket, or is no request at all, was emitted by the user's own code.
  if (!REQUEST_EVENTS.has(event) || !request?.rawHeaders || !request.socket) return undefined;
  const findCaller = (): Caller | undefined =>
    takeRemoteTest(request.headers, request.rawHeaders) ?? localCalls.take(request.socket);
  if (event !== 'upgrade') return contextFor(request.stream ?? request, findCaller, [request, args[1] as object]);
  // In this process an upgraded socket may go on to serve later tests. In an app's, nothing else says whose it is.
  const context = contextFor(request, findCaller, []);
  if (context.remoteTest) bindEvents(args[1] as object, context);
  return context;
}

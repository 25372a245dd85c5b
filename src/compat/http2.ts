import http2, {
  type ClientHttp2Session,
  type ClientHttp2Stream,
  type Http2Session,
  type OutgoingHttpHeaders,
  type ServerHttp2Stream,
} from 'node:http2';
import { constants } from 'node:os';
import { PassThrough, type Duplex } from 'node:stream';
import { afterPendingCallbacks } from '../platform/clock';
import { wrapMethod } from '../platform/patch';
import { ignore } from '../platform/values';
import { assume, symbolValue } from './assumption';

const MAX_NODE_STATUS = 599;

/** The origin that a session was opened for. With the option `servername`, it has that name. */
export function originOfSession(session: ClientHttp2Session): string {
  return `${symbolValue(session, 'protocol') as string}//${symbolValue(session, 'authority') as string}`;
}

/** The class is not exported, so this makes a session whose socket never connects. */
export function clientSessionPrototype(): object {
  const socket = Object.assign(new PassThrough(), { connecting: true, _handle: { isStreamBase: true } });
  const session = http2.connect('http://self-check.invalid:1', { createConnection: () => socket }).on('error', ignore);
  assume(originOfSession(session) === 'http://self-check.invalid:1', 'an HTTP/2 session keeps its authority');
  assume(socketOfSession(session) === socket, 'an HTTP/2 session keeps its socket');
  session.destroy();
  return Object.getPrototypeOf(session) as object;
}

/** The socket itself. `session.socket` is a proxy, and Node wraps a socket that has no native handle in another. */
export function socketOfSession(session: ClientHttp2Session): Duplex | undefined {
  const socket = symbolValue(session, 'socket') as (Duplex & { stream?: Duplex }) | undefined;
  return socket?.stream ?? socket;
}

/** Makes a client's session on a memory socket act as it would on a real one. */
export function adaptToMemorySocket(session: ClientHttp2Session): void {
  refuseWritesAfterEnd(session);
  exposeSocketDetails(session);
}

/** Node's wrapper for a socket without a handle passes on none of what a client may ask of `session.socket`. */
function exposeSocketDetails(session: ClientHttp2Session): void {
  const wrapper = symbolValue(session, 'socket') as object;
  const socket = socketOfSession(session)!;
  const names = ['encrypted', 'authorized', 'alpnProtocol', 'servername', '_getpeername', '_getsockname'];
  for (const name of [...names, 'getProtocol', 'getCipher', 'getPeerCertificate']) {
    if (name in socket) Reflect.set(wrapper, name, Reflect.get(socket, name));
  }
  if (!('encrypted' in socket)) return;
  Object.defineProperties(session, { encrypted: { value: true }, alpnProtocol: { value: 'h2' } });
}

/**
 * From memory, a whole reply is parsed before any listener runs. Its stream would already be `closed` at 'response',
 * which Node 26's `for await` takes for a premature close. From a real socket it is still open then.
 */
export function keepOpenThroughResponse(stream: ClientHttp2Stream): void {
  const get = (): unknown => !stream.readable && Reflect.get(Object.getPrototypeOf(stream) as object, 'closed', stream);
  stream.prependOnceListener('response', () => {
    if (stream.closed && stream.rstCode === http2.constants.NGHTTP2_NO_ERROR) {
      Object.defineProperty(stream, 'closed', { get, configurable: true });
      afterPendingCallbacks(() => Reflect.deleteProperty(stream, 'closed'));
    }
  });
}

/** Node's wrapper for a socket without a handle fails an assertion on a write after its end. A real socket gives EPIPE. */
export function refuseWritesAfterEnd(session: Http2Session): void {
  const wrapper = symbolValue(session, 'socket') as object;
  if (!('doShutdown' in wrapper)) return;
  const isBusy = (): unknown =>
    symbolValue(wrapper, 'kCurrentShutdownRequest') ?? symbolValue(wrapper, 'kCurrentWriteRequest');
  wrapMethod(wrapper, 'doWrite', (args, proceed) => (isBusy() ? -constants.errno.EPIPE : proceed(args)));
}

/** `stream.respond()`, also for a status past 599, which the protocol can carry and Node's server refuses to send. */
export function respond(
  stream: ServerHttp2Stream,
  status: number,
  headers: OutgoingHttpHeaders,
  options: http2.ServerStreamResponseOptions,
): void {
  if (status <= MAX_NODE_STATUS) return stream.respond({ ...headers, ':status': status }, options);
  const handle = symbolValue(stream, 'kHandle');
  assume(handle, 'an HTTP/2 stream keeps its handle');
  wrapMethod(handle, 'respond', ([list, ...rest], proceed) => {
    const [text, ...more] = list as [string, ...unknown[]];
    const placeholder = `:status\0${MAX_NODE_STATUS}`;
    assume(text.includes(placeholder), 'HTTP/2 headers are passed on as one string');
    return proceed([[text.replace(placeholder, `:status\0${status}`), ...more], ...rest]);
  });
  stream.respond({ ...headers, ':status': MAX_NODE_STATUS }, options);
}

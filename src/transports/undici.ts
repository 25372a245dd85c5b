import { subscribe } from 'node:diagnostics_channel';
import net, { type Socket } from 'node:net';
import tls, { type ConnectionOptions } from 'node:tls';
import { beginCall, isIntercepting, type Call } from '../engine/call';
import { addressOf, normalOrigin, originOf, targetOfRequestLine } from '../http/target';
import { undoAll, wrapMethod, type Undo } from '../platform/patch';
import { ignore, isRecord } from '../platform/values';
import { isPassing, upstreamOver, type Dial } from './dial';
import { isLocalServer } from './local-servers';
import { MemoryConnection, staysInProcess } from './memory-connection';
import { takeOverSocket } from './take-over-socket';
import { TICKET_HEADER } from './tickets';

// Every copy of undici, Node's own too, announces what it does on diagnostics channels. An announced connection gets
// a memory socket. No call of net.connect or tls.connect that is not for HTTP is touched, so database clients are left alone.

interface Connecting {
  connectParams: { protocol: string; hostname: string; port: string };
}

interface Sending {
  request: { origin: string | URL; method: string; path: string };
  headers: string;
  socket: Socket;
}

const { connect: netConnect } = net;
const { connect: tlsConnect } = tls;

const calls = new WeakMap<object, Call>();
/** How to make each real socket that we let through once more, with the same settings. */
const dials = new WeakMap<Socket, Dial>();
let announced: Array<{ origin: string; hostname: string; port: number; taken: boolean }> = [];
let isSubscribed = false;

function originOfAnnouncement(message: unknown): string {
  const { protocol, hostname, port } = (message as Connecting).connectParams;
  return originOf(protocol, hostname, port);
}

function onBeforeConnect(message: unknown): void {
  if (!isIntercepting()) return;
  const origin = originOfAnnouncement(message);
  announced.push({ origin, ...addressOf(origin), taken: false });
}

function onConnectSettled(message: unknown): void {
  if (announced.length === 0) return;
  const origin = originOfAnnouncement(message);
  const same = announced.filter((entry) => entry.origin === origin);
  const settled = same.find(({ taken }) => taken) ?? same[0];
  announced = announced.filter((entry) => entry !== settled);
}

function onRequestCreated(message: unknown): void {
  const call = beginCall();
  if (call) calls.set((message as Sending).request, call);
}

function defaultDial(origin: string): Dial {
  const { hostname: host, port } = addressOf(origin);
  const servername = net.isIP(host) ? undefined : host;
  return () => (origin.startsWith('https:') ? tlsConnect({ host, port, servername }) : netConnect({ host, port }));
}

/** The last moment before a request is written. A real socket here was opened before we started, or for a local server. */
function onSendHeaders(message: unknown): void {
  const { request, headers, socket } = message as Sending;
  const call = calls.get(request);
  if (!call) return;
  let connection = MemoryConnection.of(socket);
  if (!connection) {
    const origin = normalOrigin(String(request.origin));
    const target = targetOfRequestLine(origin, request.method, request.path);
    const isUnixSocket = socket.remoteAddress === undefined;
    const isOurs = headers.includes(TICKET_HEADER) || !staysInProcess(origin, target) || call.claims(target);
    if (isUnixSocket || !isOurs) return;
    if (Reflect.get(socket, 'alpnProtocol') === 'h2') {
      socket.destroy(new Error(`Stubs cannot answer on an open HTTP/2 connection to ${origin}. Set allowH2: false.`));
      return;
    }
    connection = new MemoryConnection(origin, upstreamOver(dials.get(socket) ?? defaultDial(origin)));
    takeOverSocket(socket, connection);
  }
  connection.calls.push(call);
}

function connectInMemory(origin: string, dial: Dial, onConnect: unknown, peerOrigin = origin): Socket {
  const { client } = new MemoryConnection(origin, upstreamOver(dial), peerOrigin);
  if (typeof onConnect === 'function')
    client.once('encrypted' in client ? 'secureConnect' : 'connect', onConnect as () => void);
  client.announce(addressOf(origin).hostname);
  return client;
}

function optionsOf([first, second, third]: unknown[]): ConnectionOptions {
  if (isRecord(first)) return first;
  return {
    port: first as number,
    host: typeof second === 'string' ? second : undefined,
    ...[second, third].find(isRecord),
  };
}

function probedOrigin({ host = 'localhost', port }: ConnectionOptions): string {
  return originOf('https:', host, port);
}

/** got and others ask a server which HTTP it speaks before they send. Told HTTP/1.1, they go on through node:https. */
function isAlpnProbe(options: ConnectionOptions): boolean {
  const offers = (protocol: string): boolean =>
    Array.isArray(options.ALPNProtocols) && options.ALPNProtocols.includes(protocol);
  const isProbe = offers('h2') && offers('http/1.1') && !options.path && !isPassing();
  return isProbe && isIntercepting() && !isLocalServer(probedOrigin(options));
}

function onConnect(args: unknown[], proceed: (args: unknown[]) => unknown): unknown {
  const options = optionsOf(args);
  // What is passed on goes out as HTTP/1.1, whatever the client would have offered.
  const again = (socket?: ConnectionOptions['socket']): Socket =>
    proceed([{ ...options, socket, ALPNProtocols: ['http/1.1'] }]) as Socket;
  if (options.socket) {
    const outer = options.socket;
    const tunnel = MemoryConnection.of(outer)?.tunnel;
    if (!tunnel) return proceed(args);
    const inner = connectInMemory(
      normalOrigin(`https://${tunnel.authority}`),
      async () => again(await tunnel.dial()),
      args.at(-1),
      tunnel.proxyOrigin,
    );
    outer.on('error', ignore);
    return inner.on('close', () => outer.destroy());
  }
  const entry = announced.find(
    ({ hostname, port, taken }) => !taken && hostname === options.host && port === Number(options.port),
  );
  if (!entry) return isAlpnProbe(options) ? connectInMemory(probedOrigin(options), again, args.at(-1)) : proceed(args);
  entry.taken = true;
  if (!options.path && !isLocalServer(entry.origin)) return connectInMemory(entry.origin, again, args.at(-1));
  const socket = proceed(args) as Socket;
  dials.set(socket, again);
  return socket;
}

export function interceptUndici(): Undo {
  // These stay for good, and are idle between sessions: a request that was queued before stop() must not go out after.
  if (!isSubscribed) {
    isSubscribed = true;
    subscribe('undici:request:create', onRequestCreated);
    subscribe('undici:client:beforeConnect', onBeforeConnect);
    subscribe('undici:client:connected', onConnectSettled);
    subscribe('undici:client:connectError', onConnectSettled);
    subscribe('undici:client:sendHeaders', onSendHeaders);
  }
  return undoAll([
    wrapMethod(net, 'connect', onConnect),
    wrapMethod(net, 'createConnection', onConnect),
    wrapMethod(tls, 'connect', onConnect),
  ]);
}

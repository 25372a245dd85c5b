import { channel, subscribe } from 'node:diagnostics_channel';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { assume } from '../compat/assumption';
import { withoutMocks } from '../compat/load-later';
import { globalAgentClass, hasOtherSubscribers, isUndiciLoaded, withOnlySubscribers } from '../compat/undici';
import type { Sender } from '../engine/sender';
import { normalOrigin, originOf, splitPath, targetOfRequestLine } from '../http/target';
import type { Undo } from '../platform/patch';
import { ignore } from '../platform/values';
import type { ExpectedRequest } from '../wire/connection';
import type { Dial } from './client-context';
import type { Clients } from './clients';
import type { Http2Adapter } from './http2';

interface Connecting {
  connectParams: { protocol: string; hostname: string; port: string };
}

interface RequestMessage {
  request: { origin: string | URL; method: string; path: string };
  socket: Duplex;
  /** Its head, as it is about to be written. */
  headers: string;
}

const CREATE = 'undici:request:create';
const BEFORE_CONNECT = 'undici:client:beforeConnect';
const SEND_HEADERS = 'undici:client:sendHeaders';
const TRAILERS = 'undici:request:trailers';
const UPGRADE = /^CONNECT |\r\nupgrade:/i;
/** Channels that instrumentation uses, and we do not. */
const OTHER_CHANNELS = ['undici:request:bodySent', 'undici:request:headers'];
const HANDLER_METHODS = [
  ...['onConnect', 'onError', 'onHeaders', 'onData', 'onComplete'],
  ...['onRequestStart', 'onResponseStart', 'onResponseData', 'onResponseEnd', 'onResponseError'],
];

/** Every copy of undici, Node's own too, announces what it does on diagnostics channels. */
export class UndiciAdapter {
  readonly #clients: Clients;
  readonly #http2: Http2Adapter;
  readonly #requests = new WeakMap<object, ExpectedRequest & { origin: string }>();
  /** Guarded requests that have not been written yet. A pool may connect for one in any async context. */
  readonly #unsent = new Set<ExpectedRequest>();
  readonly #onRead = new WeakMap<object, () => void>();
  readonly #dials: Dial[] = [];
  #isInstalled = false;
  #isCheckedWithRequest = false;
  /** During the self-check, the channels that have been heard. Their messages are not acted on. */
  #heard: Set<string> | undefined;
  /** By channel name. They stay subscribed for good: a request that was queued before a stop must not go out after it. */
  readonly #subscribers = new Map<string, (message: unknown) => void>();

  constructor(clients: Clients, http2: Http2Adapter) {
    this.#clients = clients;
    this.#http2 = http2;
  }

  /** Something else, such as OpenTelemetry, wants to hear of each request. */
  get isObserved(): boolean {
    const names = [CREATE, SEND_HEADERS, TRAILERS, ...OTHER_CHANNELS];
    return names.some((name) => hasOtherSubscribers(name, this.#subscribers.has(name) ? 1 : 0));
  }

  install(): Undo {
    this.#subscribe<RequestMessage>(CREATE, ({ request }) => this.#onCreate(request));
    this.#subscribe<RequestMessage>(TRAILERS, ({ request }) => this.#onRead.get(request)?.());
    this.#subscribe<RequestMessage>('undici:request:error', ({ request }) => {
      this.#take(request)?.request.stopExpecting();
      this.#onRead.get(request)?.();
    });
    this.#subscribe<RequestMessage>(SEND_HEADERS, (message) => this.#onSendHeaders(message));
    this.#subscribe<Connecting>(BEFORE_CONNECT, (message) => this.#onBeforeConnect(message));
    this.#subscribe<Connecting>('undici:client:connected', (message) => this.#onConnectSettled(message));
    this.#subscribe<Connecting>('undici:client:connectError', (message) => this.#onConnectSettled(message));
    this.#isInstalled = true;
    return () => (this.#isInstalled = false);
  }

  /** Throws unless we hear each channel. If undici has not loaded yet, the first `fetch` checks that it uses them. */
  checkChannels(): void {
    this.#expectToHear([CREATE, BEFORE_CONNECT, SEND_HEADERS], (name) => channel(name).publish({}));
    this.#isCheckedWithRequest = false;
    if (isUndiciLoaded()) this.checkWithRequest();
  }

  /** Starts a request whose connector never connects. No request gets as far as its headers in one tick. */
  checkWithRequest(): void {
    if (this.#isCheckedWithRequest) return;
    // A dispatcher of the user's own must not see this request.
    const Agent = globalAgentClass();
    const handler = Object.fromEntries(HANDLER_METHODS.map((name) => [name, ignore]));
    const request = { origin: 'http://self-check.invalid', path: '/', method: 'GET' };
    const send = (): unknown => new Agent!({ connect: ignore }).dispatch(request, handler);
    if (Agent) this.#expectToHear([CREATE, BEFORE_CONNECT], () => withoutMocks(send));
    this.#isCheckedWithRequest = true;
  }

  /** `cause` is called for each channel that has not been heard by then. */
  #expectToHear(names: readonly string[], cause: (name: string) => unknown): void {
    const heard = (this.#heard = new Set());
    try {
      withOnlySubscribers([...this.#subscribers.keys()], [...this.#subscribers.values()], () => {
        for (const name of names) if (!heard.has(name)) cause(name);
      });
    } finally {
      this.#heard = undefined;
    }
    const silent = names.filter((name) => !heard.has(name));
    assume(silent.length === 0, `the hook on the diagnostics channel ${silent.join(', ')} fires`);
  }

  #subscribe<Shape>(name: string, listener: (message: Shape) => void): void {
    if (this.#subscribers.has(name)) return;
    this.#subscribers.set(name, (message) => (this.#heard ? this.#heard.add(name) : listener(message as Shape)));
    subscribe(name, this.#subscribers.get(name)!);
  }

  #originOf({ connectParams: { protocol, hostname, port } }: Connecting): string {
    return this.#clients.network.standIns.restore(originOf(protocol, hostname, port));
  }

  #onCreate(request: RequestMessage['request']): void {
    if (!this.#isInstalled) return;
    const origin = this.#clients.network.standIns.restore(normalOrigin(String(request.origin)));
    const expected = { ...this.#clients.beginRequest(origin + request.path), origin };
    this.#requests.set(request, expected);
    if (expected.request.sender.kind === 'unguarded') return;
    this.#unsent.add(expected);
    // After an abort its client may still connect for it, and reports an error only when that is over.
    expected.request.onEnd(() => expected.request.abortError ?? this.#unsent.delete(expected));
  }

  #take(request: object): (ExpectedRequest & { origin: string }) | undefined {
    const expected = this.#requests.get(request);
    if (expected) this.#unsent.delete(expected);
    return expected;
  }

  #senderFor(origin: string): Sender {
    for (const expected of this.#unsent) if (expected.origin === origin) return expected.request.sender;
    return this.#clients.currentSender();
  }

  #onBeforeConnect(message: Connecting): void {
    if (!this.#isInstalled) return;
    const origin = this.#originOf(message);
    const dial = {
      sender: this.#senderFor(origin),
      origin,
      target: splitPath(origin, '/'),
      matchesByAddress: true,
    };
    this.#dials.push(this.#clients.context.openDial(dial));
  }

  #onConnectSettled(message: Connecting): void {
    const origin = this.#dials.length > 0 && this.#originOf(message);
    const { context } = this.#clients;
    const same = this.#dials.filter((dial) => dial.origin === origin);
    const settled = same.find((dial) => !context.isOpen(dial)) ?? same[0];
    if (settled) context.closeDial(this.#dials.splice(this.#dials.indexOf(settled), 1)[0]!);
  }

  #onSendHeaders({ request, socket, headers }: RequestMessage): void {
    const expected = this.#take(request);
    if (!expected) return;
    if (Reflect.get(socket, 'alpnProtocol') === 'h2') return this.#http2.announce(expected);
    const target = targetOfRequestLine(expected.origin, request.method, request.path);
    const connection = this.#clients.connectionFor(socket, expected, target);
    if (!connection) return;
    connection.isInSandbox = !(request instanceof Object);
    const reading = new Promise<void>((resolve) =>
      this.#onRead.set(request, () => {
        if (connection.reading === reading) connection.reading = undefined;
        resolve();
      }),
    );
    connection.reading = reading;
    // A socket that has been taken over counts bytes from before.
    const offset = socket === connection.options.client ? (socket as Socket).bytesWritten : undefined;
    const sending = offset === undefined ? undefined : { offset, reading, isUpgrade: UPGRADE.test(headers) };
    connection.expect({ ...expected, sending });
  }
}

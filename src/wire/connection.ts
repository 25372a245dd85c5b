import type { IncomingHttpHeaders } from 'node:http';
import type { ClientHttp2Session, ClientHttp2Stream } from 'node:http2';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { RemoteTest } from '../engine/async-context';
import type { LiveRequest } from '../engine/live-request';
import type { HeaderList } from '../http/headers';
import { ignore } from '../platform/values';
import type { Front } from './front';

export type Protocol = 'http/1.1' | 'h2';

/** Makes the real connection that the client asked for and did not get. Over TLS it offers only `protocol`. */
export type Connect = (protocol?: Protocol) => Promise<Duplex>;

/** The way on which one request is passed on. */
export interface Onward {
  /** The requests of one connection share a real connection if they have the same key. */
  readonly key: string;
  readonly connect: Connect;
  /** What is added for the next hop alone. */
  readonly headers: HeaderList;
  /** It leads to the request's server, even if the client meant to use a proxy. */
  readonly isDirect?: boolean;
}

/** How a real port reaches real servers. */
export interface Forwarding {
  connectTo(origin: string): Connect;
  /** Runs `work` without our own patches. */
  allow<Result>(work: () => Result): Result;
}

/** Where a client believes that its connection leads. */
export interface Endpoint {
  /** The far end. Through a tunnel, that is the target. */
  readonly origin: string;
  /** The first hop. Through a tunnel, that is the proxy. */
  readonly peer: string;
  /** Absent for a real port. */
  readonly connect?: Connect;
  /** In an app, the way for a request that belongs to a test. */
  readonly relay?: (test: RemoteTest) => Onward;
  /** A real HTTP/2 session to forward on, where the client has one. */
  readonly session?: ClientHttp2Session;
  readonly isTunnel?: boolean;
}

/** What a client may say of a request as it writes it. */
export interface Sending {
  /** The number of bytes that come before it on its connection. */
  readonly offset: number;
  /** Settles once the client has read its reply. */
  readonly reading: Promise<void>;
  /** It asks for a tunnel or another protocol. */
  readonly isUpgrade: boolean;
}

/** A request that an adapter has seen its client begin, with what the bytes will not say. */
export interface ExpectedRequest {
  readonly request: LiveRequest;
  /** Its origin, where that may differ from the connection's. */
  readonly origin?: string;
  /** It comes from our own `fetch`. */
  readonly isFetch?: boolean;
  /** Whether its client has said that there is no more to send. */
  readonly hasEnded?: () => boolean;
  /** Its agent gives a proxy's refusal to its client as the response. */
  readonly readsProxyReply?: boolean;
  /** It takes us for its proxy. Its headers for that, and any login of ours, are no part of what it meant to send. */
  readonly isProxied?: boolean;
  /** For a direct request to the command's port. */
  readonly front?: Front;
  /** Over HTTP/2, the client's stream. */
  readonly stream?: ClientHttp2Stream;
  readonly sending?: Sending;
}

export interface ConnectionOptions {
  readonly endpoint: Endpoint;
  /** Absent for the real port, whose clients are out of reach. */
  readonly client?: Duplex;
  /** For a request that no adapter has announced. */
  readonly unexpected: (headers?: IncomingHttpHeaders, target?: string) => ExpectedRequest;
  /** For a real port that passes requests on. One connection may have them for several origins. */
  readonly forwarding?: Forwarding;
  /** On the real port, resets the TCP connection beneath any TLS. */
  readonly reset?: () => void;
  /** For a socket that an agent has opened to some other host than its request's. It may not be for HTTP at all. */
  readonly connectIfNotHttp?: (start: string) => Promise<Duplex>;
}

/** A client's connection to us, in memory or on the real port. Pools reuse it, so each request has its own sender. */
export class Connection {
  /** Our end. */
  readonly socket: Duplex;
  readonly options: ConnectionOptions;
  endpoint: Endpoint;
  /** Known from the client's first bytes. `'other'` is not HTTP, and has been joined to the real network. */
  protocol: Protocol | 'other' | undefined;
  /** A real HTTP/2 session stands behind it. */
  hasUpstream = false;
  /** Settles once the client has read its latest reply, for a client that would take a close until then for an error. */
  reading: Promise<void> | undefined;
  /** Its client is an undici that a test file has loaded into a sandbox, as under Jest. */
  isInSandbox = false;
  /** The requests that have arrived and not ended. */
  activeRequests = 0;
  /** The requests that have been begun and have not arrived, in order. */
  #expected: ExpectedRequest[] = [];

  constructor(socket: Duplex, options: ConnectionOptions) {
    this.socket = socket;
    this.options = options;
    this.endpoint = options.endpoint;
    socket.on('error', ignore).on('close', () => this.#expected.splice(0).forEach(({ request }) => request.end()));
  }

  get isExpecting(): boolean {
    return this.#expected.length > 0;
  }

  /** The request that is to arrive next. */
  get next(): ExpectedRequest | undefined {
    return this.#expected[0];
  }

  /** How many of the client's bytes have been read at our end. */
  get bytesTaken(): number {
    return (this.socket as Socket).bytesRead - this.socket.readableLength;
  }

  /** Where its next request is addressed. An agent may have connected elsewhere. */
  get nextOrigin(): string {
    return this.next?.origin ?? this.endpoint.origin;
  }

  /** Announces the next request. An error that ends it will reach its client. */
  expect(expected: ExpectedRequest): void {
    const { request, stream } = expected;
    this.#expected.push(expected);
    request.onEnd(
      () => request.abortError && this.#expected.includes(expected) && this.fail(request.abortError, stream),
    );
    // A stream that was never given an id will not arrive.
    stream?.on('close', () => stream.id ?? (this.#expected = this.#expected.filter((other) => other !== expected)));
  }

  /** For a client that has one request on a socket at a time. An earlier one was given up before it was written. */
  expectOnly(expected: ExpectedRequest): void {
    this.#expected = [];
    this.expect(expected);
  }

  abortExpected(): void {
    for (const { request } of this.#expected) request.abort();
  }

  /** The request that has just arrived: over HTTP/2 that of this stream, and otherwise the next. */
  takeExpected(streamId?: number, headers?: IncomingHttpHeaders, target?: string): ExpectedRequest {
    const index = this.#expected.findIndex(({ stream }) => stream?.id === streamId);
    return index < 0 ? this.options.unexpected(headers, target) : this.#expected.splice(index, 1)[0]!;
  }

  /** Breaks one stream or the whole connection, with this very error where the client is in this process. */
  fail(error: Error | undefined, stream?: ClientHttp2Stream): void {
    const { client, reset } = this.options;
    if (stream) stream.destroy(error);
    else if (client) client.destroy(error);
    else reset?.();
  }
}

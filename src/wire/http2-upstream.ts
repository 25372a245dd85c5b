import http2, {
  type ClientHttp2Session,
  type ClientHttp2Stream,
  type IncomingHttpStatusHeader,
  type OutgoingHttpHeaders,
} from 'node:http2';
import { Readable } from 'node:stream';
import type { LiveRequest } from '../engine/live-request';
import { MAX_HEADER_BYTES, pairHeaders, type HeaderList } from '../http/headers';
import { NO_BYTES } from '../http/recorded-request';
import { ignore } from '../platform/values';
import type { PreparedReply } from '../replies/prepared-reply';
import { openChunks, StreamBody } from '../replies/stream-body';
import type { Endpoint, Forwarding } from './connection';
import { localCalls } from './local-calls';

const { NGHTTP2_CANCEL, NGHTTP2_FLAG_END_STREAM } = http2.constants;

/** Without the limits that would keep a request from being recorded. */
export const SESSION_OPTIONS = {
  maxSessionMemory: 2 ** 20,
  maxHeaderListPairs: 2 ** 20,
  maxSendHeaderBlockLength: MAX_HEADER_BYTES,
  streamResetBurst: 2 ** 30,
  settings: { maxHeaderListSize: MAX_HEADER_BYTES },
};

/** The real server has reset a stream. */
export class StreamReset extends Error {
  readonly code: number;

  constructor(code: number) {
    super(`The real stream was closed with code ${code}.`);
    this.code = code;
  }
}

function failureOf(stream: ClientHttp2Stream, error?: NodeJS.ErrnoException): Error {
  return !error || error.code === 'ERR_HTTP2_STREAM_ERROR' ? new StreamReset(stream.rstCode || NGHTTP2_CANCEL) : error;
}

export function withoutPseudoHeaders(raw: readonly string[]): HeaderList {
  return pairHeaders(raw).filter(([name]) => !name.startsWith(':'));
}

async function* untilEnd(stream: ClientHttp2Stream): AsyncIterable<Uint8Array> {
  try {
    yield* stream as AsyncIterable<Uint8Array>;
  } catch (error) {
    throw failureOf(stream, error as Error);
  }
  // A stream whose connection drops is cancelled, and ends without an error.
  if (stream.rstCode) throw failureOf(stream);
}

/** The real session behind one of ours. It is opened for the first stream that is passed on. */
export class Http2Upstream {
  readonly #endpoint: Endpoint;
  readonly #network: Pick<Forwarding, 'allow'>;
  #session: Promise<ClientHttp2Session> | undefined;

  constructor(endpoint: Endpoint, network: Pick<Forwarding, 'allow'>) {
    this.#endpoint = endpoint;
    this.#network = network;
  }

  /** See `IncomingRequest#forward`. `onHint` gets each informational response. */
  async forward(
    headers: OutgoingHttpHeaders,
    body: Uint8Array | Readable,
    request: LiveRequest,
    onHint: (headers: OutgoingHttpHeaders) => void,
  ): Promise<PreparedReply | undefined> {
    request.keepAlive();
    const session = this.#endpoint.session ?? (await this.#openSession());
    if (request.isEnded) return undefined;
    const endStream = !(body instanceof Readable) && body.length === 0;
    const stream = this.#network.allow(() => session.request(headers, { endStream }));
    localCalls.noteStream(session, stream, request);
    if (body instanceof Readable) body.pipe(stream);
    else if (!endStream) stream.end(body);
    request.onEnd(() => stream.close(stream.readableEnded ? undefined : NGHTTP2_CANCEL));

    return new Promise((resolve, reject) => {
      let trailers: HeaderList = [];
      stream.on('error', (error: Error) => reject(failureOf(stream, error))).on('headers', onHint);
      stream.on('close', () => reject(failureOf(stream)));
      stream.on('trailers', (_named, _flags, raw: string[]) => (trailers = withoutPseudoHeaders(raw)));
      stream.on('response', (named: IncomingHttpStatusHeader, flags: number, raw: string[]) => {
        const head = { statusCode: named[':status']!, statusText: '', headers: withoutPseudoHeaders(raw) };
        // gRPC tells a reply that is nothing but headers from one with an empty body.
        if (flags & NGHTTP2_FLAG_END_STREAM) return resolve({ ...head, body: NO_BYTES });
        resolve({ ...head, trailers: () => trailers, body: new StreamBody(() => openChunks(untilEnd(stream))) });
      });
    });
  }

  close(): void {
    this.#session?.then((session) => session.destroy(), ignore);
  }

  /** The session so far, or a new one if that has failed or closed. Streams that come together share the attempt. */
  #openSession(): Promise<ClientHttp2Session> {
    const connect = (): Promise<ClientHttp2Session> => this.#connect();
    const ifOpen = (session: ClientHttp2Session): ClientHttp2Session | Promise<ClientHttp2Session> =>
      session.closed || session.destroyed ? connect() : session;
    return (this.#session = this.#session?.then(ifOpen, connect) ?? connect());
  }

  async #connect(): Promise<ClientHttp2Session> {
    const socket = await this.#endpoint.connect!('h2');
    const options = {
      ...SESSION_OPTIONS,
      createConnection: () => socket,
      settings: { ...SESSION_OPTIONS.settings, enablePush: false },
    };
    const session = this.#network.allow(() => http2.connect(this.#endpoint.origin, options)).on('error', ignore);
    session.unref();
    return session;
  }
}

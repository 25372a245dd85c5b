import { Agent, type ClientRequest, type IncomingMessage, type OutgoingHttpHeaders } from 'node:http';
import { Readable, type Duplex } from 'node:stream';
import { nodeClientRequest } from '../compat/client-request';
import type { LiveRequest } from '../engine/live-request';
import { groupHeaders, headerValue, MAX_HEADER_BYTES, pairHeaders, type HeaderList } from '../http/headers';
import { NO_BYTES } from '../http/recorded-request';
import type { ResponseHead } from '../http/recorded-response';
import { ignore } from '../platform/values';
import type { PreparedReply } from '../replies/prepared-reply';
import { openChunks, StreamBody } from '../replies/stream-body';
import type { Connect } from './connection';
import { localCalls } from './local-calls';
import { splice } from './streams';

export function headerLines(headers: HeaderList): string {
  return headers.map(([name, value]) => `${name}: ${value}\r\n`).join('');
}

export function rawHead({ statusCode, statusText, headers }: ResponseHead): Buffer {
  return Buffer.from(`HTTP/1.1 ${statusCode} ${statusText}\r\n${headerLines(headers)}\r\n`, 'latin1');
}

function headOf(response: Pick<IncomingMessage, 'statusCode' | 'statusMessage' | 'rawHeaders'>): ResponseHead {
  const { statusCode, statusMessage, rawHeaders } = response;
  return { statusCode: statusCode!, statusText: statusMessage!, headers: pairHeaders(rawHeaders) };
}

export function headerRecord(headers: HeaderList): OutgoingHttpHeaders {
  const entries = Array.from(groupHeaders(headers).values(), ({ name, values }) => [
    name,
    values.length === 1 ? values[0] : values,
  ]);
  return Object.fromEntries(entries) as OutgoingHttpHeaders;
}

/** A real proxy's answer to CONNECT, other than 200. */
export class ProxyRefusal extends Error {
  readonly #head: ResponseHead;

  constructor(message: string, head: ResponseHead) {
    super(message);
    this.#head = head;
  }

  get reply(): PreparedReply {
    const kept = this.#head.headers.filter(([name]) => !/^(content-length|transfer-encoding|connection)$/i.test(name));
    return { ...this.#head, headers: [...kept, ['Content-Length', '0'], ['Connection', 'close']], body: NO_BYTES };
  }
}

/** The real connection behind one of ours. It is opened for the first request that is passed on, and kept alive. */
export class Http1Upstream extends Agent {
  readonly #connect: Connect;

  constructor(connect: Connect) {
    super({ keepAlive: true });
    this.#connect = connect;
  }

  override createConnection(_options: unknown, done?: (error: Error | null, socket: Duplex) => void): undefined {
    this.#connect('http/1.1').then((socket) => done!(null, socket), done as (error: Error) => void);
  }

  /** Node's own class, because another library may have wrapped `http.request`, and has seen this request already. */
  open({ method, url: path }: Pick<IncomingMessage, 'method' | 'url'>, headers: HeaderList): ClientRequest {
    const options = { method, path, headers: headerRecord(headers), setHost: false, agent: this };
    // The client's own limits apply as it reads what we pass on.
    return Object.assign(new (nodeClientRequest())({ ...options, maxHeaderSize: MAX_HEADER_BYTES }), {
      maxHeadersCount: 0,
    });
  }

  /** See `IncomingRequest#forward`. */
  forward(
    message: IncomingMessage,
    headers: HeaderList,
    body: Uint8Array | Readable,
    request: LiveRequest,
  ): Promise<PreparedReply | undefined> {
    return new Promise((resolve, reject) => {
      const outgoing = this.open(message, headers);
      outgoing.on('socket', (socket) => localCalls.note(socket, request));
      let incoming: IncomingMessage | undefined;
      request.onEnd(() => (incoming?.complete ? incoming.resume() : outgoing.destroy()));
      outgoing.on('error', reject);
      outgoing.on('information', (hint) => hint.statusCode !== 100 && message.socket.write(rawHead(headOf(hint))));
      outgoing.on('response', (response) => {
        incoming = response.on('error', ignore);
        const head = headOf(response);
        const isChunked = headerValue(head.headers, 'transfer-encoding') !== undefined;
        const trailers = isChunked ? () => pairHeaders(response.rawTrailers) : undefined;
        resolve({ ...head, trailers, body: new StreamBody(() => openChunks(response)) });
      });
      outgoing.on('upgrade', (response, far, start) => {
        request.noteHead(headOf(response));
        request.isBeingRecorded = false;
        message.socket.write(Buffer.concat([rawHead(headOf(response)), start]));
        splice(message.socket, far);
        resolve(undefined);
      });
      if (!(body instanceof Readable)) return void outgoing.end(body.length > 0 ? body : undefined);
      outgoing.flushHeaders();
      body.pipe(outgoing);
    });
  }
}

/** Repeats the client's CONNECT request to its real proxy. */
export function connectThroughProxy(
  connect: Connect,
  message: Pick<IncomingMessage, 'method' | 'url' | 'rawHeaders'>,
): Connect {
  return () =>
    new Promise((resolve, reject) => {
      const outgoing = new Http1Upstream(connect).open(message, pairHeaders(message.rawHeaders)).on('error', reject);
      outgoing.on('connect', (response, socket) => {
        if (response.statusCode === 200) return resolve(socket);
        socket.destroy();
        reject(
          new ProxyRefusal(`The proxy answered ${response.statusCode} to CONNECT ${message.url}.`, headOf(response)),
        );
      });
      outgoing.end();
    });
}

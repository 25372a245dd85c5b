import { EventEmitter } from 'node:events';
import { createServer, ServerResponse, type IncomingMessage, type Server } from 'node:http';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { messageClassFor } from '../compat/http-server';
import { isThroughPort } from '../engine/sender';
import { submit } from '../engine/submit';
import { flattenHeaders, headerValue, MAX_HEADER_BYTES, pairHeaders, type HeaderList } from '../http/headers';
import { NO_BYTES } from '../http/recorded-request';
import { Refusal } from '../http/refusal';
import { normalOrigin, splitPath, targetOfRequestLine, webSocketOrigin } from '../http/target';
import { realNextTick, realSetImmediate } from '../platform/clock';
import type { PreparedReply } from '../replies/prepared-reply';
import { StreamBody } from '../replies/stream-body';
import type { Connection, Onward } from './connection';
import { Http1Upstream, ProxyRefusal, rawHead } from './http1-upstream';
import type { ReplyWriter } from './incoming-request';
import { explanation } from './explanation';
import { loginIn, withoutProxyHeaders } from './logins';
import { onwardOf } from './onward';
import { serve } from './serve';
import { acceptWebSocket } from './websocket';

/** Node's server throws on a Trailer header without chunks, and on a non-ASCII Content-Disposition after a length. */
function sendableHeaders({ headers, body, trailers }: PreparedReply, hasBody: boolean): HeaderList {
  const isLength = ([name]: HeaderList[number]): boolean => /^content-length$/i.test(name);
  // Trailers can only follow chunks, which rule out a length.
  if (hasBody && trailers) return headers.filter((header) => !isLength(header));
  const isChunked = hasBody && body instanceof StreamBody && !headers.some(isLength);
  const kept = isChunked ? headers : headers.filter(([name]) => !/^trailer$/i.test(name));
  const hasDisposition = headerValue(kept, 'content-disposition') !== undefined;
  return hasDisposition ? kept.toSorted((a, b) => Number(isLength(a)) - Number(isLength(b))) : kept;
}

class Http1Writer implements ReplyWriter {
  readonly #response: ServerResponse;
  #trailers: PreparedReply['trailers'];

  constructor(response: ServerResponse) {
    this.#response = response;
  }

  get headersSent(): boolean {
    return this.#response.headersSent;
  }

  writeHead(reply: PreparedReply, hasBody: boolean): void {
    this.#trailers = reply.trailers;
    this.#response.sendDate = false;
    this.#response.writeHead(reply.statusCode, reply.statusText, flattenHeaders(sendableHeaders(reply, hasBody)));
  }

  flush(): void {
    // Not flushHeaders(), which writes header values as UTF-8.
    this.#response.write(NO_BYTES);
  }

  write(chunk: Uint8Array): boolean {
    return this.#response.write(chunk);
  }

  onDrain(listener: () => void): void {
    this.#response.on('drain', listener);
  }

  end(lastChunk: Uint8Array): void {
    if (this.#trailers) this.#response.addTrailers(this.#trailers() as Array<[string, string]>);
    this.#response.end(lastChunk);
  }

  breakOff(): void {
    const response = this.#response;
    if (response.socket) response.socket.end();
    // It is pipelined behind another. Node writes what it holds just after this event.
    else response.once('socket', (socket: Socket) => realNextTick(() => socket.end()));
  }
}

/** Answers on a socket that the HTTP server has let go of, and closes it. */
function endWith(socket: Duplex, reply: PreparedReply): void {
  socket.write(rawHead({ ...reply, headers: [...reply.headers, ['Connection', 'close']] }));
  socket.end(reply.body, () => socket.destroy());
}

/** Records a refused request for bytes that are no request at all, and fails its client with the reason. */
export async function refuseMalformed(
  connection: Connection,
  start: Buffer | undefined,
  reason: string,
): Promise<void> {
  const text = start?.toString('latin1') ?? '';
  const { request, origin = connection.endpoint.origin } = connection.takeExpected(undefined, loginIn(text));
  const [, method = 'UNKNOWN', path = '/'] = /^([\w-]+) (\/[!-~]*)/.exec(text.slice(0, 2000)) ?? [];
  if (request.sender.kind === 'unguarded' || request.sender.kind === 'relayed')
    return connection.fail(new Error(reason));
  submit(request, { method, target: splitPath(origin, path), headers: [] }, new Refusal(reason));
  const outcome = await request.outcome;
  request.end();
  const error = outcome?.kind === 'fail' ? outcome.error : undefined;
  if (!isThroughPort(request.sender)) connection.fail(error);
  else if (error && connection.socket.writable) endWith(connection.socket, explanation(error.message, 400));
  else connection.socket.destroy();
}

interface ConnectionState {
  readonly connection: Connection;
  /** By the key of their way onward. */
  readonly upstreams: Map<string, Http1Upstream>;
  isMalformed?: boolean;
}

/** A real `http.Server` that listens nowhere, without the limits and time-outs that would keep a request unrecorded. */
export class Http1Server {
  readonly #server: Server;
  readonly #connections = new WeakMap<Duplex, ConnectionState>();

  /** A request that asks for a protocol which `isUpgrade` declines is answered as an ordinary one. */
  constructor(
    onConnect: (connection: Connection, message: IncomingMessage, start: Buffer) => void,
    isUpgrade: (protocol: string) => boolean,
  ) {
    const options = { maxHeaderSize: MAX_HEADER_BYTES, requireHostHeader: false, requestTimeout: 0, headersTimeout: 0 };
    const server = createServer({ ...options, IncomingMessage: messageClassFor(isUpgrade) });
    const onRequest = this.#serve.bind(this);
    server.on('request', onRequest).on('checkExpectation', onRequest).on('clientError', this.#onError.bind(this));
    server.on('connect', (message, socket, start) => onConnect(this.#stateOf(socket).connection, message, start));
    server.on('upgrade', (message, socket, start) => {
      const response = new ServerResponse(message).on('finish', () => socket.end());
      response.assignSocket(socket as Socket);
      onRequest(message, response, start);
    });
    // Unlike the user's servers, this one keeps the client's async context.
    const emit = EventEmitter.prototype.emit.bind(server);
    this.#server = Object.assign(server, { keepAliveTimeout: 0, maxHeadersCount: 0, emit });
  }

  accept(connection: Connection): void {
    this.#connections.set(connection.socket, { connection, upstreams: new Map() });
    this.#server.emit('connection', connection.socket);
  }

  #stateOf(socket: Duplex): ConnectionState {
    return this.#connections.get(socket)!;
  }

  #upstreamOf(socket: Duplex, { key, connect }: Onward): Http1Upstream {
    const { upstreams } = this.#stateOf(socket);
    if (upstreams.size === 0) socket.on('close', () => upstreams.forEach((upstream) => upstream.destroy()));
    if (!upstreams.has(key)) upstreams.set(key, new Http1Upstream(connect));
    return upstreams.get(key)!;
  }

  #onError({ code, message, rawPacket }: NodeJS.ErrnoException & { rawPacket?: Buffer }, socket: Duplex): void {
    const state = this.#stateOf(socket);
    // The parser reports each further packet too.
    if (state.isMalformed) return;
    state.isMalformed = true;
    // The rest are a client's going away, not its sending something wrong.
    if (!code?.startsWith('HPE_') || code === 'HPE_INVALID_EOF_STATE') return void socket.destroy();
    const reason = `It is not valid HTTP/1.1, and a Node server would answer 400. ${message}.`;
    void refuseMalformed(state.connection, rawPacket, reason);
  }

  #serve(message: IncomingMessage, response: ServerResponse, start: Buffer = NO_BYTES): void {
    const { socket, headers: named } = message;
    const { connection } = this.#stateOf(socket);
    const { endpoint } = connection;
    const expected = connection.takeExpected(undefined, named, message.url);
    const { request, origin = endpoint.origin, isFetch, hasEnded, readsProxyReply, isProxied, front } = expected;
    const method = message.method!;
    const isKnownByHost = isThroughPort(request.sender) && !endpoint.isTunnel && !expected.origin && named.host;
    const scheme = origin.slice(0, origin.indexOf(':'));
    const claimedOrigin = isKnownByHost ? normalOrigin(`${scheme}://${named.host}`) : origin;
    const headers = pairHeaders(message.rawHeaders);
    const target = targetOfRequestLine(claimedOrigin, method, message.url!);
    const isUpgrade = Reflect.get(message, 'upgrade') === true;
    const isWebSocket = isUpgrade && named.upgrade?.toLowerCase() === 'websocket';
    const hasBody = named['transfer-encoding'] !== undefined || (named['content-length'] ?? '0') !== '0';
    // Our fetch gives the same response whether or not a reply has crossed the wire.
    if (isFetch) response.removeHeader('connection');
    let isClosed = false;
    connection.activeRequests++;
    response.on('close', () => {
      isClosed = true;
      connection.activeRequests--;
    });

    serve({
      request,
      head: {
        method,
        target: isWebSocket ? { ...target, origin: webSocketOrigin(target.origin) } : target,
        headers: isProxied ? withoutProxyHeaders(headers) : headers,
      },
      peer: endpoint.peer,
      body: hasBody && !isUpgrade ? message : undefined,
      writer: new Http1Writer(response),
      isFetch,
      front,
      hasEnded,
      unstubbable: isUpgrade && !isWebSocket ? 'a protocol upgrade' : undefined,
      upgrade: (upgrade) => acceptWebSocket(message, start, request, upgrade),
      onClose: (listener) => (isClosed || socket.destroyed ? listener() : void response.on('close', listener)),
      // fetch misses an error that comes in the same tick as the headers.
      fail: (error) =>
        response.headersSent ? void realSetImmediate(() => connection.fail(error)) : connection.fail(error),
      forward: (body, kept) => {
        const onward = onwardOf(connection, request, target.origin);
        if (onward.isDirect) message.url = target.path + target.search;
        return this.#upstreamOf(socket, onward)
          .forward(message, [...kept, ...onward.headers], body, request)
          .catch((error) => {
            if (readsProxyReply && error instanceof ProxyRefusal) return error.reply;
            throw error;
          });
      },
    });
  }
}

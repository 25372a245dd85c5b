import http2, { type IncomingHttpHeaders, type OutgoingHttpHeaders, type ServerHttp2Stream } from 'node:http2';
import { refuseWritesAfterEnd, respond } from '../compat/http2';
import { isGrpcType, statusHeaders } from '../http/grpc';
import { groupHeaders, type HeaderList } from '../http/headers';
import { normalOrigin, targetOfRequestLine } from '../http/target';
import { realSetImmediate } from '../platform/clock';
import { ignore } from '../platform/values';
import type { PreparedReply } from '../replies/prepared-reply';
import { StreamBody } from '../replies/stream-body';
import type { Connection, Forwarding, Onward } from './connection';
import { Http2Upstream, SESSION_OPTIONS, StreamReset, withoutPseudoHeaders } from './http2-upstream';
import type { ReplyWriter } from './incoming-request';
import { LOGIN_HEADER, withoutProxyHeaders } from './logins';
import { onwardOf } from './onward';
import { serve } from './serve';

/** Headers about an HTTP/1.1 connection, which HTTP/2 forbids. */
const CONNECTION_HEADERS = /^(connection|keep-alive|proxy-connection|transfer-encoding|upgrade|http2-settings|te)$/;

/** Node refuses a list for many headers. Joined, they mean the same, but for cookies. */
function http2Headers(headers: HeaderList): OutgoingHttpHeaders {
  const entries = [...groupHeaders(headers)]
    .filter(([name]) => !CONNECTION_HEADERS.test(name))
    .map(([name, { values }]) => [name, name === 'set-cookie' ? values : values.join(', ')]);
  return Object.fromEntries(entries) as OutgoingHttpHeaders;
}

/** A real server's reset keeps its code, by which a client knows whether to retry. */
function resetStream(stream: ServerHttp2Stream, cause: unknown): void {
  if (cause instanceof StreamReset) stream.close(cause.code);
  else stream.destroy(new Error('broken off'));
}

class Http2Writer implements ReplyWriter {
  readonly #stream: ServerHttp2Stream;

  constructor(stream: ServerHttp2Stream) {
    this.#stream = stream;
  }

  get headersSent(): boolean {
    return this.#stream.headersSent;
  }

  writeHead({ statusCode, headers, body, trailers, fault }: PreparedReply, hasBody: boolean): void {
    const waitForTrailers = hasBody && trailers !== undefined;
    const isEmpty = !(body instanceof StreamBody) && body.length === 0 && !waitForTrailers && !fault;
    const options = { endStream: !hasBody || isEmpty, waitForTrailers, sendDate: false };
    if (waitForTrailers) this.#stream.once('wantTrailers', () => this.#stream.sendTrailers(http2Headers(trailers())));
    respond(this.#stream, statusCode, http2Headers(headers), options);
  }

  flush(): void {}

  write(chunk: Uint8Array): boolean {
    return this.#stream.write(chunk);
  }

  onDrain(listener: () => void): void {
    this.#stream.on('drain', listener);
  }

  end(lastChunk: Uint8Array): void {
    if (!this.#stream.writableEnded) this.#stream.end(lastChunk);
  }

  breakOff(cause?: unknown): void {
    // A reset overtakes what is still queued, so it waits for that.
    const reset = (): void => void realSetImmediate(() => resetStream(this.#stream, cause));
    if (this.#stream.writable) this.#stream.write('', reset);
  }
}

function endAsUnavailable(stream: ServerHttp2Stream, { message }: Error): void {
  const headers = { 'content-type': 'application/grpc', ...http2Headers(statusHeaders('UNAVAILABLE', message)) };
  if (!stream.closed) stream.respond(headers, { endStream: true });
}

function serveStream(
  connection: Connection,
  upstreamFor: (onward: Onward, origin: string) => Http2Upstream,
  stream: ServerHttp2Stream,
  named: IncomingHttpHeaders,
  raw: string[],
): void {
  const {
    request,
    origin,
    stream: clientStream,
    isFetch,
    isProxied,
    front,
  } = connection.takeExpected(stream.id, named);
  const { ':method': method = 'GET', ':scheme': scheme = 'https', ':path': path, ':authority': authority } = named;
  const host = authority ?? named.host;
  const claimedOrigin = origin ?? (host ? normalOrigin(`${scheme}://${host}`) : connection.endpoint.origin);
  const headers = isProxied ? withoutProxyHeaders(withoutPseudoHeaders(raw)) : withoutPseudoHeaders(raw);
  const defaultPort = scheme === 'https' ? /:443$/ : /:80$/;
  connection.activeRequests++;
  stream.on('error', ignore).on('close', () => connection.activeRequests--);
  if (named.expect?.toLowerCase() === '100-continue') stream.additionalHeaders({ ':status': 100 });

  serve({
    request,
    head: {
      method,
      target: targetOfRequestLine(claimedOrigin, path ? 'GET' : method, path ?? host ?? ''),
      // So that one pattern serves both protocols.
      headers: authority && !named.host ? [['host', authority.replace(defaultPort, '')], ...headers] : headers,
    },
    peer: connection.endpoint.peer,
    body: stream.endAfterHeaders ? undefined : stream,
    writer: new Http2Writer(stream),
    isDuplex: true,
    isFetch,
    front,
    unstubbable: method === 'CONNECT' ? 'a CONNECT tunnel' : undefined,
    onClose: (listener) => (stream.closed || stream.destroyed ? listener() : void stream.on('close', listener)),
    fail(error, isConnectFailure) {
      // A gRPC client reports a server that it cannot reach in this way, and any error of a stream in another.
      if (isConnectFailure && isGrpcType(named['content-type'])) return endAsUnavailable(stream, error);
      // Other streams may belong to other tests, so they outlive this one's fault.
      if (isConnectFailure && connection.activeRequests === 1 && !connection.isExpecting) connection.fail(error);
      else if (clientStream && !(error instanceof StreamReset)) connection.fail(error, clientStream);
      else resetStream(stream, error);
    },
    forward(body) {
      connection.hasUpstream = true;
      const onward = onwardOf(connection, request, claimedOrigin);
      const sent = { ...named, expect: undefined, [LOGIN_HEADER]: undefined, ...Object.fromEntries(onward.headers) };
      const [ownScheme, ownHost] = front?.origin?.split('://') ?? [];
      if (ownHost) Object.assign(sent, { ':scheme': ownScheme, ':authority': ownHost, host: undefined });
      return upstreamFor(onward, claimedOrigin).forward(sent, body, request, (hint) => {
        if (!stream.closed && !stream.headersSent) stream.additionalHeaders(hint);
      });
    },
  });
}

/** Speaks HTTP/2 on a connection. Each stream is a request of its own. A port that forwards nothing has no `network`. */
export function acceptHttp2(connection: Connection, network?: Pick<Forwarding, 'allow'>): void {
  const upstreams = new Map<string, Http2Upstream>();
  const upstreamFor = ({ key, connect }: Onward, origin: string): Http2Upstream => {
    const endpoint = key ? { origin, peer: origin, connect } : connection.endpoint;
    return upstreams.get(key) ?? upstreams.set(key, new Http2Upstream(endpoint, network!)).get(key)!;
  };
  const session = http2.performServerHandshake(connection.socket, SESSION_OPTIONS).on('error', ignore);
  refuseWritesAfterEnd(session);
  connection.socket.on('close', () => upstreams.forEach((upstream) => upstream.close()));
  session.on('stream', (stream: ServerHttp2Stream, named: IncomingHttpHeaders, _flags: number, raw: string[]) =>
    serveStream(connection, upstreamFor, stream, named, raw),
  );
}

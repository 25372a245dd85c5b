import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import type { Call } from '../engine/call';
import type { Route } from '../engine/dispatch';
import { cutShortError, type Transaction } from '../engine/transaction';
import { headerValue, type HeaderList } from '../http/headers';
import { Refusal } from '../http/refusal';
import { splitPath, type Target } from '../http/target';
import { excuse } from '../platform/excuse';
import { withCors } from '../replies/cors';
import type { PreparedReply } from '../replies/prepared-reply';
import { faultError } from './fault-error';
import { forward, requestLineOf, type Upstream } from './forward';
import { readBody } from './read-body';
import { writeReply } from './write-reply';

/** A request on a connection, in memory or on a real port, and what that connection can do to its client. */
export interface Visit {
  readonly call: Call;
  readonly target: Target;
  readonly headers: HeaderList;
  readonly route: Route;
  /** The stubs have decided already, and only the carrying out is left. */
  readonly decided?: Transaction;
  readonly upstream?: Upstream;
  /** Breaks the connection, with this very error where possible. A deliberate one stands for no network failure. */
  fail(error: Error, isDeliberate: boolean): void;
  /** The reply that stands for an error which the client must be able to read. */
  explain?(error: Error): PreparedReply;
}

const MAX_HEADER_BYTES = 8 * 1024 * 1024;

function isWebSocket(headers: HeaderList): boolean {
  return headerValue(headers, 'upgrade')?.toLowerCase() === 'websocket';
}

function asWebSocket({ target, route }: Visit): Pick<Visit, 'target' | 'route'> {
  return {
    target: { ...target, origin: target.origin.replace(/^http/, 'ws') },
    route: { ...route, unstubbable: 'a WebSocket' },
  };
}

/** Reads a request, asks the engine, and carries out the outcome. It decides nothing. */
export async function serve(request: IncomingMessage, response: ServerResponse, visit: Visit): Promise<void> {
  const { call, headers } = visit;
  const { target, route } = isWebSocket(headers) ? asWebSocket(visit) : visit;
  const head = { method: request.method!, target, headers };
  const body = await readBody(request, call, head, route);
  if (!body) {
    if (!request.destroyed) visit.fail(excuse(cutShortError()), true);
    return visit.decided?.end();
  }
  const transaction = visit.decided ?? call.send(head, body, route);
  if (request.socket.destroyed) transaction.end();
  response.on('close', () => transaction.end());
  transaction.onEnd(() => transaction.cut && visit.fail(transaction.cut, true));
  const failAsNetwork = (error: Error): void => {
    if (transaction.ended) return;
    transaction.end();
    visit.fail(error, false);
  };

  const outcome = await transaction.outcome;
  if (transaction.ended) return;
  let reply: PreparedReply | undefined;
  if (outcome.kind === 'forward') {
    try {
      const outgoing = visit.upstream!(requestLineOf(request, headers));
      reply = await forward(outgoing, body as Buffer, response, transaction);
      if (reply && !transaction.ended) await writeReply(response, reply, reply.headers, transaction);
    } catch (error) {
      failAsNetwork(error as Error);
    }
    return;
  }
  if (outcome.kind === 'fail') {
    reply = outcome.explain ? visit.explain?.(outcome.error) : undefined;
    if (!reply) return transaction.end(outcome.error);
  } else reply = outcome.reply;

  const { fault } = reply;
  if (fault === 'hang') return transaction.keepAlive();
  if (fault && fault !== 'truncated') return failAsNetwork(faultError(fault, target.origin));
  const pageOrigin = route.needsCors ? headerValue(headers, 'origin') : undefined;
  await writeReply(response, reply, pageOrigin ? withCors(reply.headers, pageOrigin) : reply.headers, transaction);
}

/** Records what Node's parser rejects as a refused request, and resolves to the error for its client. */
export async function refuseMalformed(
  call: Call,
  origin: string,
  cause: Error,
  route: Route,
): Promise<Error | undefined> {
  const { code, rawPacket } = cause as NodeJS.ErrnoException & { rawPacket?: Buffer };
  // The rest are a client's going away, not its sending something wrong.
  if (!code?.startsWith('HPE_') || code === 'HPE_INVALID_EOF_STATE') return undefined;
  const [, method = 'UNKNOWN', path = '/'] =
    /^([\w-]+) (\/[!-~]*)/.exec(rawPacket?.toString('latin1', 0, 2000) ?? '') ?? [];
  const refusal = new Refusal(`It is not valid HTTP/1.1, and a Node server would answer 400. ${cause.message}.`);
  const outcome = await call.send({ method, target: splitPath(origin, path), headers: [] }, refusal, route).outcome;
  return outcome.kind === 'fail' ? outcome.error : cause;
}

/** A server without the limits and time-outs that would keep a request from being recorded. */
export function createRecordingServer(
  onRequest: (request: IncomingMessage, response: ServerResponse) => void,
  onMalformed: (error: Error, socket: Duplex) => void,
): Server {
  const options = { maxHeaderSize: MAX_HEADER_BYTES, requireHostHeader: false, requestTimeout: 0, headersTimeout: 0 };
  const server = createServer(options, onRequest).on('checkExpectation', onRequest).on('clientError', onMalformed);
  return Object.assign(server, { keepAliveTimeout: 0, maxHeadersCount: 0 });
}

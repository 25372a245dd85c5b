import type { Readable } from 'node:stream';
import type { DispatchOptions } from '../engine/dispatch';
import { isOurs, staysInProcess } from '../engine/is-ours';
import type { Outcome } from '../engine/live-request';
import { isDecidedByHead } from '../engine/predict';
import { submit, submitHead } from '../engine/submit';
import { isGrpcType, statusHeaders } from '../http/grpc';
import { headerValue, withoutBypassMark } from '../http/headers';
import { NO_BYTES, type RequestHead } from '../http/recorded-request';
import { httpOrigin } from '../http/target';
import { nextTurn, yieldIfBusy } from '../platform/clock';
import { currentRealm } from '../platform/realm';
import { withCors } from '../replies/cors';
import { prepareFields, type PreparedReply } from '../replies/prepared-reply';
import { faultError } from './fault-error';
import type { IncomingRequest } from './incoming-request';
import { copyBody, readBody } from './read-body';
import { writeReply } from './write-reply';

/** Escaped, this stays within the 8 KB of metadata that gRPC clients accept. */
const MAX_GRPC_DETAILS = 2000;

/** The reply that stands for a miss on the real port, whose client cannot be given an error. */
export function explanation({ message }: Error, statusCode = 501): PreparedReply {
  // It quotes the request, so a browser must not take it for HTML.
  return prepareFields({ statusCode, body: `${message}\n`, headers: { 'X-Content-Type-Options': 'nosniff' } });
}

/** A gRPC client shows no body, so it gets the explanation as the details of a status. */
function missReply(error: Error, { headers }: RequestHead): PreparedReply {
  const type = headerValue(headers, 'content-type');
  if (!isGrpcType(type)) return explanation(error);
  const details = error.message.slice(0, MAX_GRPC_DETAILS);
  return prepareFields({ headers: [['content-type', type], ...statusHeaders('UNIMPLEMENTED', details)] });
}

function failAsNetwork(incoming: IncomingRequest, error: Error, isConnectFailure: boolean): void {
  if (incoming.request.isEnded) return;
  incoming.request.end();
  incoming.fail(error, isConnectFailure);
}

async function forward(incoming: IncomingRequest, body: Uint8Array | Readable): Promise<void> {
  const { request, head } = incoming;
  try {
    // We have answered the expectation already.
    const headers = withoutBypassMark(head.headers).filter(([name]) => name.toLowerCase() !== 'expect');
    const reply = await incoming.forward(body, headers);
    if (reply && !request.isEnded) await writeReply(incoming, reply);
  } catch (error) {
    failAsNetwork(incoming, error as Error, 'syscall' in (error as Error));
  }
}

/** An icon, or a call to the browser's own services. No page has asked for it. */
function isBrowsersOwn({ target, headers }: RequestHead): boolean {
  const isFromNoPage =
    headerValue(headers, 'sec-fetch-site') === 'none' && headerValue(headers, 'sec-fetch-dest') === 'empty';
  return isFromNoPage || target.path === '/favicon.ico';
}

function optionsOf({ request, head, peer, isFetch, unstubbable }: IncomingRequest): DispatchOptions {
  if (request.sender.isBrowser) {
    const isLocal = staysInProcess(httpOrigin(head.target.origin), head.target);
    return { needsCors: true, unstubbable, staysInProcess: isLocal, isIncidental: isBrowsersOwn(head) };
  }
  if (request.sender.port) return { needsCors: true, unstubbable };
  // A DOM's own clients enforce CORS. Others that send Origin must see no added headers.
  const hasDom = 'XMLHttpRequest' in currentRealm().global;
  const needsCors = hasDom && !isFetch && headerValue(head.headers, 'origin') !== undefined;
  return { needsCors, unstubbable, staysInProcess: staysInProcess(peer, head.target) };
}

async function answer(incoming: IncomingRequest, outcome: Outcome, needsCors: boolean | undefined): Promise<void> {
  const { request, head } = incoming;
  if (outcome.kind === 'upgrade') return incoming.upgrade!(outcome);
  let reply: PreparedReply;
  if (outcome.kind === 'reply') reply = outcome.reply;
  else if (outcome.kind === 'fail' && outcome.isMiss && request.sender.port) reply = missReply(outcome.error, head);
  else return request.end(outcome.kind === 'fail' ? outcome.error : undefined);

  const { fault } = reply;
  if (fault === 'hang') return request.keepAlive();
  if (fault && fault !== 'truncated') {
    return failAsNetwork(incoming, faultError(fault, head.target.origin), fault !== 'reset');
  }
  const pageOrigin = needsCors ? headerValue(head.headers, 'origin') : undefined;
  await writeReply(incoming, reply, pageOrigin ? { ...reply, headers: withCors(reply.headers, pageOrigin) } : reply);
}

async function serveInContext(incoming: IncomingRequest): Promise<void> {
  const { request, head, peer } = incoming;
  request.onEnd(() => request.abortError && incoming.fail(request.abortError));
  if (!request.isSubmitted && (request.sender.isRelayed || !isOurs(request.sender, peer, head.target))) {
    request.stopExpecting();
    incoming.onClose(() => request.end());
    return forward(incoming, incoming.body ?? NO_BYTES);
  }

  const options = optionsOf(incoming);
  let body: Uint8Array | Readable;
  if (incoming.isDuplex && incoming.body && !request.isSubmitted && isDecidedByHead(request, head)) {
    body = incoming.body;
    copyBody(incoming, (copy) => journal(copy));
    const journal = submitHead(request, head, options);
  } else {
    const read = await readBody(incoming);
    if (!read) return incoming.body!.destroyed ? request.end() : request.abort();
    // Our own fetch may have asked the engine already, and left only the carrying out to the wire.
    if (!request.isSubmitted) submit(request, head, read, options);
    body = read as Buffer;
  }
  incoming.onClose(() => request.end());

  const outcome = await request.outcome;
  // No real reply comes in the turn of its request. jsdom counts on that: it ends a request only in the next.
  if (incoming.hasEnded?.() === false) await nextTurn();
  await yieldIfBusy();
  if (!outcome || request.isEnded) return;
  return outcome.kind === 'forward' ? forward(incoming, body) : answer(incoming, outcome, options.needsCors);
}

/** Reads a request, asks the engine, and carries out the outcome. It decides nothing. */
export function serve(given: IncomingRequest): void {
  const { file, scope, cookies } = given.request.sender;
  const incoming = cookies ? { ...given, head: given.request.withCookies(given.head) } : given;
  // A pooled socket has the async context of whichever test opened it, and what the client does next would inherit that.
  void (file ? file.runAs(scope, () => serveInContext(incoming)) : serveInContext(incoming));
}

import type { Readable } from 'node:stream';
import { runAsRemoteTest } from '../engine/async-context';
import { isOurs, staysInProcess } from '../engine/is-ours';
import type { Outcome } from '../engine/outcome';
import { isDecidedByHead, isForDuplexStub } from '../engine/predict';
import { isThroughPort } from '../engine/sender';
import { browsersOwnStep } from '../engine/steps/browsers-own';
import { localServerStep } from '../engine/steps/local-server';
import { preflightStep } from '../engine/steps/preflight';
import { toolsOwnStep } from '../engine/steps/tools-own';
import type { Step } from '../engine/route';
import { passthroughOnlyStep } from '../engine/steps/answer';
import { submit, submitHead } from '../engine/submit';
import { isFramedType } from '../http/grpc';
import { headerValue, withoutBypassMark } from '../http/headers';
import { NO_BYTES } from '../http/recorded-request';
import { httpOrigin } from '../http/target';
import { nextTurn, yieldIfBusy } from '../platform/clock';
import { currentRealm } from '../platform/realm';
import { withCors } from '../replies/cors';
import type { PreparedReply } from '../replies/prepared-reply';
import { explainTo } from './explanation';
import { faultError } from './fault-error';
import { withHostOf } from './front';
import type { IncomingRequest } from './incoming-request';
import { copyBody, readBody } from './read-body';
import { withCookies } from './with-cookies';
import { writeReply } from './write-reply';

function failAsNetwork(incoming: IncomingRequest, error: Error, isConnectFailure: boolean): void {
  if (incoming.request.isEnded) return;
  incoming.request.breakOff();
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

function needsCors({ request, head, isFetch }: IncomingRequest): boolean {
  if (headerValue(head.headers, 'origin') === undefined) return false;
  // A DOM's own clients enforce CORS. Others that send Origin must see no added headers.
  return isThroughPort(request.sender) || (!isFetch && 'XMLHttpRequest' in currentRealm().global);
}

/** The steps that this request has before those of every request. */
function stepsFor(incoming: IncomingRequest): Step[] {
  const { request, head, peer, unstubbable } = incoming;
  const { kind } = request.sender;
  const isLocal =
    kind !== 'port' &&
    kind !== 'proxy' &&
    staysInProcess(kind === 'browser' ? httpOrigin(head.target.origin) : peer, head.target);
  return [
    isLocal && localServerStep,
    needsCors(incoming) && preflightStep,
    isThroughPort(request.sender) && toolsOwnStep,
    (kind === 'browser' || incoming.front !== undefined) && browsersOwnStep,
    unstubbable !== undefined && passthroughOnlyStep(unstubbable),
  ].filter((step) => step !== false);
}

function answer(incoming: IncomingRequest, outcome: Outcome): void {
  const { request, head } = incoming;
  if (outcome.kind === 'upgrade') return incoming.upgrade!(outcome);
  let reply: PreparedReply;
  if (outcome.kind === 'reply') reply = outcome.reply;
  else if (outcome.kind === 'fail' && outcome.explained && isThroughPort(request.sender))
    reply = explainTo(head, outcome.explained);
  else return request.end(outcome.kind === 'fail' ? outcome.error : undefined);

  const { fault } = reply;
  if (fault === 'hang') return request.keepAlive();
  if (fault && fault !== 'truncated') {
    return failAsNetwork(incoming, faultError(fault, head.target.origin), fault !== 'reset');
  }
  const pageOrigin = needsCors(incoming) ? headerValue(head.headers, 'origin') : undefined;
  void writeReply(incoming, reply, pageOrigin ? { ...reply, headers: withCors(reply.headers, pageOrigin) } : reply);
}

async function serveInContext(incoming: IncomingRequest): Promise<void> {
  const { request, head, peer } = incoming;
  request.onEnd(() => request.abortError && incoming.fail(request.abortError));
  if (!request.isSubmitted && (request.sender.kind === 'relayed' || !isOurs(request.sender, peer, head.target))) {
    request.stopExpecting();
    incoming.onClose(() => request.end());
    return forward(incoming, incoming.body ?? NO_BYTES);
  }

  let body: Uint8Array | Readable;
  const isFramed = isFramedType(headerValue(head.headers, 'content-type'));
  if (isFramed && incoming.body && !request.isSubmitted && isForDuplexStub(request, head)) {
    body = request.upload = incoming.body;
    submit(request, head, NO_BYTES, stepsFor(incoming));
  } else if (incoming.isDuplex && incoming.body && !request.isSubmitted && isDecidedByHead(request, head)) {
    body = incoming.body;
    copyBody(incoming, (copy) => journal(copy));
    const journal = submitHead(request, head, stepsFor(incoming));
  } else {
    const read = incoming.body ? await readBody(incoming, incoming.body) : NO_BYTES;
    if (!read) return incoming.body!.destroyed ? request.end() : request.abort();
    // Our own fetch may have asked the engine already, and left only the carrying out to the wire.
    if (!request.isSubmitted) submit(request, head, read, stepsFor(incoming));
    body = read as Buffer;
  }
  incoming.onClose(() => request.end());

  // It awaits only what it must: under a runner, each promise costs microseconds.
  const outcome = request.decision ?? (await request.outcome);
  // No real reply comes in the turn of its request. jsdom counts on that: it ends a request only in the next.
  if (incoming.hasEnded?.() === false) await nextTurn();
  const turn = yieldIfBusy();
  if (turn) await turn;
  if (!outcome || request.isEnded) return;
  return outcome.kind === 'forward' ? forward(incoming, body) : answer(incoming, outcome);
}

async function sendOwnReply(incoming: IncomingRequest, reply: Promise<PreparedReply>): Promise<void> {
  const { request } = incoming;
  request.stopExpecting();
  incoming.onClose(() => request.end());
  const prepared = await reply;
  if (!request.isEnded) await writeReply(incoming, prepared);
}

/** Reads a request, asks the engine, and carries out the outcome. It decides nothing. */
export function serve(given: IncomingRequest): void {
  const { sender } = given.request;
  const ownReply = given.front?.answer(given.head, given.body);
  if (ownReply) return void sendOwnReply(given, ownReply);
  const head = withCookies(given.request, given.head);
  const origin = given.front?.origin;
  if (given.front && !origin) given.request.client.isDirect = true;
  const meant = origin ? { ...head, headers: withHostOf(origin, head.headers) } : head;
  const incoming = meant === given.head ? given : { ...given, head: meant };
  // A pooled socket has the async context of whichever test opened it, and what the client does next would inherit that.
  const work = (): void => void serveInContext(incoming);
  if ('file' in sender) sender.file.runAs(sender.scope, work);
  else if (sender.kind === 'relayed') runAsRemoteTest(sender.test, work);
  else work();
}

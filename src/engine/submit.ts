import { resetError } from '../diagnostics/errors';
import { NO_BYTES, recordBody, recordHead, type ReceivedRequest, type RequestHead } from '../http/recorded-request';
import type { Refusal } from '../http/refusal';
import { LiveRequest } from './live-request';
import { noteRefusedRetry } from './open-exchange';
import { maxBodyBytesOf } from './reach';
import { refuseLeftover } from './refuse-leftover';
import { noteCutOff } from './retries';
import { resolveRoute, type Routed, type Step } from './route';
import type { Sender } from './sender';
import { batchStep } from './steps/batch';
import { answer, passthroughOnlyStep } from './steps/answer';

const AFTER_FILE = 'Its test file had finished. Await the request, or stop the timer or poller that sends it.';

/** Resolves the route, and runs the steps until one settles the request. `first` come before those of every request. */
function settle(
  request: LiveRequest,
  received: ReceivedRequest,
  first: readonly Step[],
  onBodyRead: Routed['onBodyRead'],
): void {
  const { sender, scope } = request;
  if (request.abortError) return;
  if (sender.kind === 'relayed' || sender.kind === 'unguarded') return request.decide({ kind: 'forward' });
  if (sender.kind === 'after file') return refuseLeftover(request, sender, received, AFTER_FILE);
  request.stopExpecting();
  const route = resolveRoute(sender, request, received);
  received.lateFrom = route.lateFrom;
  if (route.kind === 'leftover') {
    if (route.keptFrom) noteRefusedRetry(request, received, route.keptFrom);
    return refuseLeftover(request, sender, received, route.reason);
  }
  if (scope) request.onEnd(() => request.isCutOff && noteCutOff(sender.file, scope, { ...route, received }));
  const routed = { request, sender, received, route, onBodyRead };
  if (![...first, batchStep].some((step) => step(routed))) answer(routed);
}

/** Gives a request to the engine, which settles its `outcome`. `body` may be the reason that it was not read. */
export function submit(request: LiveRequest, head: RequestHead, body: Buffer | Refusal, first: Step[] = []): void {
  request.isSubmitted = true;
  const received = recordHead(head, request.client);
  const proceed = (): void => settle(request, received, first, (listener) => listener());
  const decoding = recordBody(received, body, maxBodyBytesOf(request.sender));
  if (decoding) void decoding.then(proceed);
  else proceed();
}

/** Gives the engine a request that its head decides. Call the result with the body, to have it journaled. */
export function submitHead(request: LiveRequest, head: RequestHead, first: Step[]): (body: Buffer | Refusal) => void {
  request.isSubmitted = true;
  const received = recordHead(head, request.client);
  const maxBodyBytes = maxBodyBytesOf(request.sender);
  let journal: (() => void) | undefined;
  settle(
    request,
    received,
    [...first, passthroughOnlyStep('a request that has not ended')],
    (listener) => (journal = listener),
  );
  return (body) => {
    const decoding = recordBody(received, body, maxBodyBytes);
    if (decoding) void decoding.then(journal);
    else journal?.();
  };
}

/** Asks the engine about traffic that stubs cannot answer. Returns the error to fail it with, unless it may pass. */
export function refusalOf(sender: Sender, head: RequestHead, reason: Refusal | Step[]): Error | undefined {
  const request = new LiveRequest(sender);
  if (Array.isArray(reason)) submit(request, head, NO_BYTES, reason);
  else submit(request, head, reason);
  // A leftover that is being paced has no decision yet, and this caller cannot wait.
  if (!request.decision) request.abort(resetError());
  request.end();
  return request.decision?.kind === 'fail' ? request.decision.error : undefined;
}

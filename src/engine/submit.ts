import { missError } from '../diagnostics/errors';
import { refusalFinding } from '../diagnostics/miss-finding';
import { mediaTypeOf, MULTIPART_TYPE } from '../http/media-type';
import { NO_BYTES, recordBody, recordHead, type ReceivedRequest, type RequestHead } from '../http/recorded-request';
import type { Refusal } from '../http/refusal';
import { Dispatch, type DispatchOptions } from './dispatch';
import { engine } from './engine';
import { LiveRequest } from './live-request';
import { wouldTake } from './ownership';
import type { Sender } from './sender';

/** A client that retries without end, as a long poll does, is at last left waiting. */
const MAX_RETRIES = 10;

/** For a request from a timer that has outlived its test file. There is no test left to fail, but it is not sent. */
function refuseAfterFile(request: LiveRequest, received: ReceivedRequest): void {
  const { finishedFile, contextKey, frames } = request.sender;
  if (finishedFile && finishedFile.lateRequests++ > MAX_RETRIES) return;
  const reason = 'Its test file had finished. Await the request, or stop the timer or poller that sends it.';
  const error = missError(refusalFinding(received, reason, frames));
  process.stderr.write(`stubwright: ${error.stack}\n`);
  request.end(engine.unhandledErrors.suppress(error, contextKey));
}

/** A query may hold a counter, and a multipart body has a new boundary each time. */
function retryKeyOf({ recorded: { method, headers, bytes }, address }: ReceivedRequest): string {
  const isMultipart = mediaTypeOf(headers['content-type']) === MULTIPART_TYPE;
  const { createHash } = process.getBuiltinModule('node:crypto');
  const body = isMultipart ? '' : createHash('sha256').update(bytes).digest('hex');
  return `${method} ${address.origin}${address.path} ${body}`;
}

function dispatch(request: LiveRequest, received: ReceivedRequest, options: DispatchOptions): void {
  const { sender } = request;
  const { file, scope } = sender;
  if (request.abortError) return;
  if (sender.isRelayed) return request.decide({ kind: 'forward' });
  if (!file) return refuseAfterFile(request, received);
  file.arriving.delete(request);
  // Before it reconnects, a client may fetch a ticket or take a new path, so all that it sends counts as one retry.
  request.retryKey = sender.isAfterClose ? () => 'after close' : () => retryKeyOf(received);
  // A retry of what a reset has ended is our own doing, and no other test's concern.
  const tries = scope?.timesAborted(request.retryKey) ?? 0;
  if (tries > MAX_RETRIES) return;
  // A test that has timed out has failed already, so what it goes on to send is nobody's miss.
  const isUnwanted =
    scope?.hasTimedOut && scope.isEnding && !wouldTake([...sender.tables, ...sender.fileTables], received);
  if (tries > 0 || sender.isAfterClose || isUnwanted || (sender.servers.length === 0 && !request.isStopped))
    request.abort();
  else new Dispatch(file, request, received, options).start();
}

/** Gives a request to the engine, which settles its `outcome`. `body` may be the reason that it was not read. */
export function submit(
  request: LiveRequest,
  head: RequestHead,
  body: Buffer | Refusal,
  options: DispatchOptions,
): void {
  request.isSubmitted = true;
  const received = recordHead(head, request.clientSignal);
  const decoding = recordBody(received, body, request.sender.maxBodyBytes);
  if (decoding) void decoding.then(() => dispatch(request, received, options));
  else dispatch(request, received, options);
}

/** Gives the engine a request that its head decides. Call the result with the body, to have it journaled. */
export function submitHead(
  request: LiveRequest,
  head: RequestHead,
  options: DispatchOptions,
): (body: Buffer | Refusal) => void {
  request.isSubmitted = true;
  const received = recordHead(head, request.clientSignal);
  const { maxBodyBytes } = request.sender;
  let journal: (() => void) | undefined;
  dispatch(request, received, { ...options, onBodyEnd: (listener) => (journal = listener) });
  return (body) => {
    const decoding = recordBody(received, body, maxBodyBytes);
    if (decoding) void decoding.then(journal);
    else journal?.();
  };
}

/** Asks the engine about traffic that stubs cannot answer. Returns the error to fail it with, unless it may pass. */
export function refusalOf(
  sender: Sender,
  head: RequestHead,
  options: DispatchOptions,
  reason?: Refusal,
): Error | undefined {
  const request = new LiveRequest(sender);
  submit(request, head, reason ?? NO_BYTES, options);
  request.end();
  return request.decision?.kind === 'fail' ? request.decision.error : undefined;
}

import { missError, resetError } from '../diagnostics/errors';
import { refusalFinding } from '../diagnostics/miss-finding';
import { showText } from '../diagnostics/show-value';
import type { ReceivedRequest } from '../http/recorded-request';
import { withFrames } from '../platform/call-site';
import type { LiveRequest } from './live-request';
import { framesOf, type FileSender, type LateSender } from './sender';

/** Refuses a request that has no test to fail, since what it belongs to has ended. It is named on standard error. */
export function refuseLeftover(
  request: LiveRequest,
  sender: FileSender | LateSender,
  received: ReceivedRequest,
  reason: string,
): void {
  const finding = refusalFinding(received, reason, framesOf(sender));
  const miss = missError(finding);
  const error = 'file' in sender ? withFrames(resetError(miss.message), finding.frames) : miss;
  const { pacer } = 'file' in sender ? sender.file : sender.fileRef;
  if (pacer.isNew(error.message)) process.stderr.write(`stubwright: ${error.stack}\n`);
  // While a test runs, it may be awaiting this very request. Otherwise only the client's giving up is of interest.
  const { origin, path } = received.address;
  const isAwaitable = 'file' in sender && sender.file.root.leaves.some(({ isInTest }) => isInTest);
  pacer.pace(showText(isAwaitable ? origin + path : origin, 240), isAwaitable, () => request.abort(error));
}

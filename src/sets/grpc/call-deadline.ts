import type { RecordedRequest } from '../../api';
import { clientOf } from '../../http/recorded-request';
import { MAX_TIMER_MS } from '../../platform/clock';
import { deadlines, type Deadline, type PreparedReply } from '../../set-hooks';

export const TOO_LATE = { status: 'DEADLINE_EXCEEDED', details: 'Deadline exceeded' } as const;

const UNIT_MS = { H: 3_600_000, M: 60_000, S: 1000, m: 1, u: 1e-3, n: 1e-6 };

const byClient = new WeakMap<object, CallDeadline>();

function timeoutOf({ headers }: RecordedRequest): number {
  const [, count, unit] =
    /^(\d+)([HMSmun])$/.exec(headers['grpc-timeout'] ?? `${headers['connect-timeout-ms']}m`) ?? [];
  return unit ? Math.ceil(Number(count) * UNIT_MS[unit as keyof typeof UNIT_MS]) : Infinity;
}

/** A real server ends a call whose time is up, also if its client would wait on. */
export class CallDeadline implements Deadline {
  readonly milliseconds: number;
  readonly lateReply: () => PreparedReply;
  hasPassed = false;
  /** Set by a reply that has begun. */
  onPass: (() => void) | undefined;

  private constructor(milliseconds: number, lateReply: () => PreparedReply) {
    this.milliseconds = milliseconds;
    this.lateReply = lateReply;
  }

  /** Does nothing for a call without a time-out. */
  static add(request: RecordedRequest, lateReply: () => PreparedReply): void {
    const milliseconds = timeoutOf(request);
    if (milliseconds > MAX_TIMER_MS) return;
    const deadline = new CallDeadline(milliseconds, lateReply);
    for (const map of [byClient, deadlines]) map.set(clientOf(request), deadline);
  }

  static of(request: RecordedRequest): CallDeadline | undefined {
    return byClient.get(clientOf(request));
  }

  pass(): void {
    this.hasPassed = true;
    this.onPass?.();
  }
}

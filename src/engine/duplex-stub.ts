import type { Readable } from 'node:stream';
import type { RecordedRequest } from '../http/recorded-request';
import type { PreparedReply } from '../replies/prepared-reply';
import { ActiveMessageStub } from './message-stub';

/** What a call needs of its request and of the test that owns it. */
export interface DuplexHost {
  /** The body as it comes. Absent when the request has all of it already. */
  readonly upload: Readable | undefined;
  readonly maxBodyBytes: number;
  /** Runs the user's callback as that test. An error from it fails the test. */
  call(source: string, callback: () => unknown): void;
  /** Fails the test with a miss. */
  refuse(reason: string): void;
}

/** A stub that answers from a request's head, and goes on reading its body. */
export abstract class ActiveDuplexStub<Handle> extends ActiveMessageStub<Handle> {
  /** Called once any hold is over. */
  abstract accept(request: RecordedRequest, host: DuplexHost): PreparedReply;
}

import type { RecordedRequest } from '../http/recorded-request';
import { replace } from '../platform/patch';
import { currentRealm } from '../platform/realm';

const made = new WeakMap<object, object>();

/**
 * The classes are loaded once, in Node's realm, but code under test checks `instanceof Error` against its own. So an
 * instance descends from the test's `Error`, and the class recognises it by record.
 */
class CrossRealmError extends Error {
  constructor(message: string, name: string) {
    super(message);
    made.set(this, new.target.prototype);
    const { prototype } = currentRealm().Error;
    // Directly, because Node's fetch keeps a foreign error as its `cause` only if its constructor is named Error.
    if (prototype !== Error.prototype) Object.setPrototypeOf(this, prototype);
    replace(this, 'name', name);
  }

  static override [Symbol.hasInstance](value: unknown): boolean {
    const prototype = made.get(value as object);
    return (
      prototype !== undefined &&
      (prototype === this.prototype || Object.prototype.isPrototypeOf.call(this.prototype, prototype))
    );
  }
}

/**
 * What a client fails with, as its error or that error's cause, when no stub answers.
 *
 * @example
 * await expect(fetch('/api/settings')).rejects.toThrow(UnmatchedRequestError);
 * stubServer.takeUnmatched();
 */
export class UnmatchedRequestError extends CrossRealmError {
  readonly code = 'ERR_STUB_UNMATCHED';
  declare readonly request: RecordedRequest | undefined;

  constructor(message: string, request?: RecordedRequest) {
    super(message, 'UnmatchedRequestError');
    // Not enumerable: runners print an error's fields, and the request holds unmasked credentials.
    replace(this, 'request', request);
  }
}

/** What `verify()` throws: every unmatched request, thrown error and unused required stub, in one message. */
export class VerificationError extends CrossRealmError {
  readonly code = 'ERR_STUB_VERIFICATION';

  constructor(message: string) {
    super(message, 'VerificationError');
  }
}

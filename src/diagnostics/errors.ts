import type { RecordedRequest } from '../http/recorded-request';
import { withFrames } from '../platform/call-site';
import { replace } from '../platform/patch';
import { currentRealm } from '../platform/realm';
import { printFinding, type Finding } from './finding';

const OWN_PROTOTYPE = Symbol('prototype');

/**
 * The classes are loaded once, in Node's realm, but code under test checks `instanceof Error` against its own. So an
 * instance descends from the test's `Error`, and the class recognises it by a hidden property.
 */
class CrossRealmError extends Error {
  constructor(message: string, name: string) {
    super(message);
    replace(this, OWN_PROTOTYPE, new.target.prototype);
    const { prototype } = currentRealm().Error;
    // Directly, because Node's fetch keeps a foreign error as its `cause` only if its constructor is named Error.
    if (prototype !== Error.prototype) Object.setPrototypeOf(this, prototype);
    replace(this, 'name', name);
  }

  static override [Symbol.hasInstance](value: unknown): boolean {
    const prototype = (value as { [OWN_PROTOTYPE]?: object } | null | undefined)?.[OWN_PROTOTYPE];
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

export function missError(finding: Finding, request?: RecordedRequest): UnmatchedRequestError {
  return withFrames(new UnmatchedRequestError(printFinding(finding).join('\n'), request), finding.frames);
}

/** The error for a client that a reset or a stop leaves without an answer. */
export function resetError(message = 'The stub server was reset or stopped before this request was answered.'): Error {
  return Object.assign(new (currentRealm().Error)(message), { code: 'ERR_STUB_RESET' });
}

/** What `verify()` throws: every unmatched request, thrown error and unused required stub, in one message. */
export class VerificationError extends CrossRealmError {
  readonly code = 'ERR_STUB_VERIFICATION';

  constructor(message: string) {
    super(message, 'VerificationError');
  }
}

/** Ends the message of an error of ours with `note`, if there is one. */
export function withNote(error: Error, note: string): Error {
  if (!note) return error;
  const message = `${error.message}\n\n${note}`;
  return Object.assign(error, { stack: error.stack?.replace(error.message, () => message), message });
}

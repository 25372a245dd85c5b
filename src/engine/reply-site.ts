import { CallSite } from '../platform/call-site';

const STUB_DEPTH = 12;
let responding: CallSite | undefined;

/** Calls the reply function of the stub that was made at `site`. */
export function respondAs<Request, Result>(
  site: CallSite,
  respond: (request: Request) => Result,
  request: Request,
): Result {
  const outer = responding;
  responding = site;
  try {
    return respond(request);
  } finally {
    responding = outer;
  }
}

/** Where a stub is being made. One that a handler set adds while replying has the line that added the set. */
export function stubSite(): CallSite {
  return responding ?? new CallSite(STUB_DEPTH);
}

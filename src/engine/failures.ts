import { missError } from '../diagnostics/errors';
import { printFinding, thrownFinding, type Definition, type Finding } from '../diagnostics/finding';
import { refusalFinding, withoutTestAdvice } from '../diagnostics/miss-finding';
import { showText } from '../diagnostics/show-value';
import { ignore, isError, isThenable } from '../platform/values';
import { serversOf } from './reach';
import type { Routed } from './route';
import type { Failure, Scope } from './scope';
import { framesOf, isThroughPort } from './sender';

// The ways in which a request fails its owner.

/** What a shared stub has taken goes on from test to test, and so belongs to the one that is running. */
function presentOwner({ request, sender, route }: Routed): Scope {
  const sharedIn = request.taker?.table.sharedIn;
  if (!sharedIn || (route.owner.isInTest && !route.owner.isEnding) || route.isAfterTest) return route.owner;
  const [running, other] = sender.file.possibleOwners(sharedIn);
  return other ? sharedIn : running!;
}

function failOwner(routed: Routed, failure: Failure): void {
  const { request, sender } = routed;
  if (request.exchange) request.exchange.finding ??= failure.finding;
  sender.file.fail(presentOwner(routed), failure);
}

/** Fails the owner with a miss, which `takeUnmatched()` can forgive. Returns what the client is to be told. */
export function reportMiss(routed: Routed, given: Finding): Finding {
  const { request, sender, received, route } = routed;
  const { earlierTables } = request;
  const hasTests = !serversOf(sender)[0]?.onFailure;
  const finding = hasTests ? given : withoutTestAdvice(given);
  // Without a runner a reset forgets the failures so far, and this request began before it.
  if (!sender.file.runner && earlierTables.length > 0 && hasTests) return finding;
  const servers = [...serversOf(sender), ...earlierTables.map(({ server }) => server)];
  failOwner(routed, { finding, servers, miss: received.recorded, among: route.among });
  return finding;
}

export function refusalFor({ sender, received }: Routed, reason: string): Finding {
  return refusalFinding(received, reason, framesOf(sender));
}

/** Fails the owner and the client. `properties` are for the client's error. */
export function failAsMiss(routed: Routed, finding: Finding, properties?: object): void {
  const { request, sender, received, route } = routed;
  request.exchange!.handler = 'miss';
  const error = Object.assign(missError(reportMiss(routed, finding), received.recorded), properties);
  const fail = (): void => request.decide({ kind: 'fail', error, explained: { statusCode: 501, text: error.message } });
  // node:test reports the failures of a file only as its process exits, which a client that never gives up would prevent.
  if (route.lateFrom === undefined || route.owner.isInTest) fail();
  else sender.file.pacer.pace(showText(received.address.origin, 240), false, fail);
}

function reportThrown(routed: Routed, source: string, thrown: unknown, where?: Definition): Finding {
  const { received, route } = routed;
  const finding = thrownFinding(source, thrown, received, where);
  failOwner(routed, { finding, servers: route.tables.map(({ server }) => server) });
  return finding;
}

/** The user's code has thrown: the owner fails with that error, and so does the client. */
export function failWithThrown(routed: Routed, source: string, thrown: unknown, where?: Definition): void {
  const { request, sender } = routed;
  if (request.client.isCauseOf(thrown)) return;
  const text = printFinding(reportThrown(routed, source, thrown, where)).join('\n');
  const error = isError(thrown) ? thrown : new sender.file.realm.Error(String(thrown));
  if (request.exchange && !request.isEnded) request.exchange.note = `error in ${source}`;
  if (!isThroughPort(sender) || request.decision) request.end(error);
  else request.decide({ kind: 'fail', error, explained: { statusCode: 500, text } });
}

/** Runs the user's callback as the owner. An error from it, now or later, fails that test. */
export function callAsOwner(
  routed: Routed,
  source: string,
  callback: () => unknown,
  where: Definition | undefined,
  onError = ignore,
): void {
  const { file } = routed.sender;
  const failed = (error: unknown): void => {
    // Such as a wait that the reset has cancelled.
    if (file.unhandledErrors.isSuppressed(error)) return;
    reportThrown(routed, source, error, where);
    onError();
  };
  try {
    const result = file.runAs(presentOwner(routed), callback);
    if (isThenable(result)) result.then(undefined, failed);
  } catch (error) {
    failed(error);
  }
}

/** The path parameters, if the pattern matches. One that throws fails the request. */
export function matchOrFail(routed: Routed, definition: Definition): Record<string, string> | undefined {
  try {
    return definition.pattern.match(routed.received);
  } catch (error) {
    failWithThrown(routed, 'a pattern', error, definition);
    return undefined;
  }
}

import { VerificationError } from '../diagnostics/errors';
import { printFindings, showDefinition, type Finding } from '../diagnostics/finding';
import { closestLines } from '../diagnostics/received-lines';
import { plural } from '../diagnostics/show-value';
import type { RecordedRequest } from '../http/recorded-request';
import { withFrames } from '../platform/call-site';
import type { Failure, Scope } from './scope';
import type { ServerState } from './server-state';
import type { ActiveStub } from './active-stub';
import type { StubTable } from './stub-table';
import type { TestFile } from './test-file';

function unusedFinding({ definition, uses, journal }: ActiveStub, table: StubTable): Finding {
  const usage = uses === 0 ? 'was never used' : `was used ${uses} of ${plural(definition.times, 'time')}`;
  const taken = new Set(journal.received);
  const others = table.journal.received.filter((request) => !taken.has(request));
  return {
    headline: `A required stub ${usage}: ${showDefinition(definition)}`,
    details: ['', ...closestLines(definition.pattern, others)].slice(0, -1),
    frames: definition.site.frames,
  };
}

/** Adds a failure for each required stub that has not been used, once. */
export function noteUnusedStubs(server: ServerState, table: StubTable | undefined, hasRunner: boolean): void {
  if (!table) return;
  const holder = table.scope;
  for (const stub of table.stubs) {
    const isRequired = stub.definition.required ?? server.options.requireAllStubs;
    // Under a runner, a default is for tests to use.
    const isOutsideTests = stub.isDefault && hasRunner && holder.kind === 'file';
    if (!isRequired || isOutsideTests || stub.isSatisfied || stub.removed || stub.reported) continue;
    stub.reported = true;
    holder.addFailure({ finding: unusedFinding(stub, table), servers: [server] });
  }
}

/** Takes what `verify()` must report, so that each failure is reported once. */
export function takeFailures(file: TestFile, server: ServerState, scope: Scope): Failure[] {
  // Under a runner, a shared table is judged as it ends.
  for (const table of [server.tables.get(scope.holder), ...(file.runner ? [] : server.sharedTables)])
    noteUnusedStubs(server, table, file.runner !== undefined);
  return scope.holder.takeFailures(({ servers }) => servers.includes(server));
}

export function takeUnmatched(file: TestFile, server: ServerState, scope: Scope): RecordedRequest[] {
  const isMiss = ({ miss, servers }: Failure): boolean =>
    miss !== undefined && (servers.includes(server) || scope.isStarted(server));
  const shared = file.root.takeFailures((failure) => isMiss(failure) && failure.among?.includes(scope) === true);
  return [...scope.holder.takeFailures(isMiss), ...shared].map(({ miss }) => miss!);
}

export function throwFailures(failures: readonly Failure[], fallbackFrames: () => readonly string[]): void {
  if (failures.length === 0) return;
  const findings = failures.map(({ finding }) => finding);
  const frames = findings.find((finding) => finding.frames.length > 0)?.frames ?? fallbackFrames();
  throw withFrames(new VerificationError(printFindings(findings)), frames);
}

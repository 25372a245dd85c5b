import { headlineOf } from '../checks/headline';
import type { ReceivedRequest } from '../http/recorded-request';
import { userFrames } from '../platform/call-site';
import { isError, messageOf } from '../platform/values';
import type { StubDefinition } from '../stubs/stub-definition';
import { maskSecretsOf } from './masking';
import { clip, escapeControls, plural, showText } from './show-value';

/** One reason for a test to fail, ready to print. */
export interface Finding {
  readonly headline: string;
  readonly details: readonly string[];
  /** The user's stack frames that the runner should point at. */
  readonly frames: readonly string[];
  /** Those of `details` that are a stub to paste. */
  readonly snippets?: readonly string[];
}

/** A stub or a passthrough rule. */
export type Definition = Pick<StubDefinition, 'pattern' | 'site' | 'webSocket' | 'mayDecline' | 'routes'>;

const COLOURS_AND_TABS = '\x1b\t';
const MAX_THROWN_LINES = 40;
const MAX_REPORT_LINES = 70;
const MAX_HEADLINES = 8;

export function showRequest({ recorded }: ReceivedRequest, maxLength = 240): string {
  return showText(`${recorded.method} ${recorded.url}`, maxLength);
}

export function showDefinition(
  { pattern, site, webSocket, routes }: Definition,
  label = showText(pattern.label, 160),
): string {
  const location = site.location ?? routes?.file;
  return (webSocket ? label.replace('GET', 'WebSocket') : label) + (location ? `   ${location}` : '');
}

export function showTestName(name: string): string {
  return JSON.stringify(clip(name, 200));
}

export function lateLines({ lateFrom }: ReceivedRequest): string[] {
  return lateFrom === undefined ? [] : [`It came from the test ${showTestName(lateFrom)}, which had finished.`];
}

/** For an error from the user's code. `source` completes "Error in …". */
export function thrownFinding(
  source: string,
  thrown: unknown,
  request?: ReceivedRequest,
  definition?: Definition,
): Finding {
  const message = request ? maskSecretsOf(request.recorded, messageOf(thrown)) : messageOf(thrown);
  const lines = message.split('\n');
  const quoted = lines.slice(0, MAX_THROWN_LINES).map((line) => escapeControls(clip(line, 400), COLOURS_AND_TABS));
  if (lines.length > MAX_THROWN_LINES) quoted.push(`… and ${plural(lines.length - MAX_THROWN_LINES, 'more line')}`);
  const frames = isError(thrown) ? userFrames(thrown.stack?.replace(thrown.message, '')) : [];
  return {
    headline: `${headlineOf(thrown) ?? `Error in ${source}`}${request ? ` for ${showRequest(request)}` : ''}`,
    details: [
      ...(request ? lateLines(request) : []),
      ...(definition ? [`Stub: ${showDefinition(definition)}`] : []),
      '',
      ...quoted,
    ],
    frames: frames.length > 0 ? frames : (definition?.site.frames ?? []),
  };
}

export function printFinding({ headline, details }: Finding, attempts = 1): string[] {
  return [attempts > 1 ? `${headline} (${attempts} attempts)` : headline, ...details];
}

/** All findings in one bounded message, with the retries of a request folded together. */
export function printFindings(findings: readonly Finding[]): string {
  const folded = new Map<string, { finding: Finding; attempts: number }>();
  for (const finding of findings) {
    const key = printFinding(finding).join('\n');
    const same = folded.get(key);
    if (same) same.attempts++;
    else folded.set(key, { finding, attempts: 1 });
  }
  const blocks = Array.from(folded.values(), ({ finding, attempts }) => printFinding(finding, attempts));
  const lines = blocks.shift() ?? [];
  while (blocks[0] && lines.length + blocks[0].length <= MAX_REPORT_LINES)
    lines.push('', '---', '', ...blocks.shift()!);
  if (blocks.length > 0) {
    lines.push(
      '',
      `… and ${blocks.length} more:`,
      ...blocks.slice(0, MAX_HEADLINES).map(([headline]) => `  ${headline}`),
    );
    if (blocks.length > MAX_HEADLINES) lines.push('  …');
  }
  return lines.join('\n');
}

import { Exact } from '../matching/exact';
import { isMatcherOrSchema } from '../matching/expectation';
import { asBytes, hasMethod, isRecord, kindOf } from '../platform/values';
import { isSecretMember, MASK, maskText } from './masking';

const MAX_TEXT = 80;
const MAX_MEMBERS = 4;
const MAX_DEPTH = 2;
/** Only this much of a string is searched for credentials, so no more of it may be shown. */
const MAX_SEARCHED = 4000;

export function clip(text: string, max: number): string {
  return text.length > max ? `${text.slice(0, max)}…` : text;
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

const CONTROLS = /[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu;

/** Escapes the characters that a terminal would act on, or that would reorder a line, but for those in `kept`. */
export function escapeControls(text: string, kept = ''): string {
  return text.replace(CONTROLS, (control) => {
    if (kept.includes(control)) return control;
    return control < ' '
      ? JSON.stringify(control).slice(1, -1)
      : `\\u${control.charCodeAt(0).toString(16).padStart(4, '0')}`;
  });
}

/** Text for one line of a message: masked, bounded, and with control characters escaped. */
export function showText(text: string, max: number): string {
  return escapeControls(clip(maskText(text.slice(0, MAX_SEARCHED)), max));
}

function showString(text: string, from = 0): string {
  const masked = maskText(text.slice(0, MAX_SEARCHED));
  const shown = escapeControls(JSON.stringify((from > 0 ? '…' : '') + clip(masked.slice(from), MAX_TEXT)));
  return text.length > MAX_TEXT ? `${shown} (${text.length} characters)` : shown;
}

function showMembers<Member>(open: string, members: Member[], close: string, show: (member: Member) => string): string {
  const shown = members.slice(0, MAX_MEMBERS).map(show);
  if (members.length > MAX_MEMBERS) shown.push(`… ${members.length - MAX_MEMBERS} more`);
  return shown.length > 0 ? open + shown.join(', ') + close : open.trim() + close.trim();
}

function showMatcherOrSchema(value: unknown, depth: number): string {
  if (!hasMethod(value, 'asymmetricMatch')) return 'a match for the schema';
  const matcher = value as { sample?: unknown; toString(): string; toAsymmetricMatcher?: () => string };
  const { sample } = matcher;
  const name = matcher.toString();
  if (sample !== undefined && typeof sample !== 'function') return `${name} ${showValue(sample, depth)}`;
  return showText(
    matcher.toAsymmetricMatcher?.() ?? (name.startsWith('[') ? 'a match for the matcher' : name),
    MAX_TEXT,
  );
}

/** A value on one short line, with credentials masked. */
export function showValue(value: unknown, depth = 0, parents: readonly string[] = []): string {
  if (typeof value === 'string') return showString(value);
  if (typeof value === 'bigint') return `${value}n`;
  if (value instanceof Exact) return showValue(value.value, depth);
  if (isMatcherOrSchema(value)) return showMatcherOrSchema(value, depth);
  if (typeof value === 'function') return `a match for ${showText(String(value).replace(/\s+/g, ' '), MAX_TEXT)}`;
  const bytes = asBytes(value);
  if (bytes) return plural(bytes.length, 'byte');
  if (Array.isArray(value)) {
    return depth > MAX_DEPTH ? '[…]' : showMembers('[', value, ']', (item) => showValue(item, depth + 1, parents));
  }
  if (kindOf(value) === 'Date') return JSON.stringify(value);
  if (!isRecord(value)) return showText(String(value), MAX_TEXT);
  if (depth > MAX_DEPTH) return '{…}';
  const showField = (key: string): string =>
    `${showText(key, MAX_TEXT)}: ${isSecretMember(value, key, parents) ? MASK : showValue(value[key], depth + 1, [...parents, key])}`;
  return showMembers('{ ', Object.keys(value), ' }', showField);
}

function firstDifference(a: string, b: string): number {
  let index = 0;
  while (index < a.length && a[index] === b[index]) index++;
  return index;
}

/** Two values that differ. Long strings are shown from just before the place where they part. */
export function showContrast(expected: unknown, actual: unknown): string {
  if (typeof expected !== 'string' || typeof actual !== 'string') {
    return `expected ${showValue(expected)}, received ${showValue(actual)}`;
  }
  const [a, b] = [expected, actual].map((text) => maskText(text.slice(0, MAX_SEARCHED))) as [string, string];
  const parting = firstDifference(a, b);
  const from = a !== b && parting > MAX_TEXT - 10 ? parting - 20 : 0;
  const hidden = a === b ? `; they differ at character ${firstDifference(expected, actual) + 1}` : '';
  return `expected ${showString(expected, from)}, received ${showString(actual, from)}${hidden}`;
}

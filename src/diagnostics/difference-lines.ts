import { isJsonType, mediaTypeOf } from '../http/media-type';
import type { RecordedRequest } from '../http/recorded-request';
import type { Difference } from '../matching/difference';
import { asBytes, isRecord } from '../platform/values';
import { isSecretDifference, MASK, maskSecretsOf } from './masking';
import { clip, escapeControls, plural, showContrast, showText, showValue } from './show-value';

const MAX_LINES = 6;
const MAX_WIDTH = 300;

function fieldName({ part, keys }: Difference): string {
  const path = keys
    .map((key) =>
      typeof key === 'number'
        ? `[${key}]`
        : /^[\w$-]+$/.test(key)
          ? `.${key}`
          : `[${escapeControls(JSON.stringify(key))}]`,
    )
    .join('');
  const isNamed = (part === 'header' || part === 'query') && path.startsWith('.');
  return clip(isNamed ? `${part} ${path.slice(1)}` : part === 'header' ? `headers${path}` : part + path, 100);
}

function isPrimitive(value: unknown): value is number | boolean {
  return typeof value === 'number' || typeof value === 'boolean';
}

/** Names the cause when two values look alike and differ only in type. */
export function typeCause({ expected, actual }: Difference): string | undefined {
  if (isPrimitive(expected) && actual === String(expected)) return `text, not a ${typeof expected}`;
  if (isPrimitive(actual) && expected === String(actual)) return `a ${typeof actual}, not text`;
  return undefined;
}

function bodyCause({ part, keys, expected, actual }: Difference, request: RecordedRequest): string | undefined {
  if (part !== 'body' || keys.length > 0 || (typeof actual !== 'string' && !asBytes(actual))) return undefined;
  if (!isRecord(expected) && !Array.isArray(expected)) return undefined;
  const type = request.headers['content-type'];
  if (isJsonType(mediaTypeOf(type))) return 'malformed JSON';
  return `read as ${typeof actual === 'string' ? 'text' : 'bytes'}, because Content-Type is ${type === undefined ? 'missing' : showText(type, 60)}`;
}

function explain(difference: Difference, request: RecordedRequest, pathCause: string | undefined): string {
  const { part, expected, actual, problem } = difference;
  const contrast = (cause: string | undefined): string =>
    `expected ${showText(String(expected), 120)}, received ${showText(String(actual), 120)}${cause ? ` (${cause})` : ''}`;
  if (part === 'method') return contrast('wrong method');
  if (part === 'origin') return contrast('other origin');
  if (part === 'path') return contrast(pathCause);
  if (isSecretDifference(difference, request)) {
    if (actual === undefined) return 'missing';
    const cause = typeCause(difference);
    return `${expected === undefined ? 'not expected' : `expected ${MASK}`}, received ${MASK} (${cause ?? 'masked credentials'})`;
  }
  if (problem) return showText(maskSecretsOf(request, problem), 200);
  if (actual === undefined) return `missing, expected ${showValue(expected)}`;
  if (expected === undefined) return `not expected, received ${showValue(actual)}`;
  const cause = typeCause(difference) ?? bodyCause(difference, request);
  return showContrast(expected, actual) + (cause ? ` (${cause})` : '');
}

/** One indented line for each field that differs. */
export function differenceLines(
  differences: readonly Difference[],
  request: RecordedRequest,
  pathCause: string | undefined,
): string[] {
  const lines = differences
    .slice(0, MAX_LINES)
    .map((difference) => clip(`  ${fieldName(difference)}   ${explain(difference, request, pathCause)}`, MAX_WIDTH));
  const more = differences.length - MAX_LINES;
  return more > 0 ? [...lines, `  … and ${plural(more, 'more difference')}`] : lines;
}

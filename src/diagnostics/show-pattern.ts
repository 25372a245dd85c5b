import type { ReceivedRequest } from '../http/recorded-request';
import { asHeaders } from '../matching/content-checks';
import { Exact } from '../matching/exact';
import { isMatcherOrSchema } from '../matching/expectation';
import type { CompiledPattern } from '../matching/pattern';
import { isRecord, kindOf } from '../platform/values';
import { isHidden, MASK } from './masking';
import { showText, showValue } from './show-value';

const MAX_FIELDS = 8;

/** Headers and a query have rules of their own for what is a credential. */
function showFields(fields: unknown, place: 'header' | 'pair'): string {
  if (!isRecord(fields) || isMatcherOrSchema(fields)) return showValue(fields);
  const entries = Object.entries(fields);
  const shown = entries.slice(0, MAX_FIELDS).map(([name, value]) => {
    const isSecret = isHidden({ name, value: value instanceof Exact ? value.value : value, place });
    return `${showText(name, 80)}: ${isSecret ? MASK : showValue(value, 1)}`;
  });
  return entries.length === 0 ? '{}' : `{ ${[...shown, ...(entries.length > MAX_FIELDS ? ['…'] : [])].join(', ')} }`;
}

function showPart(part: string, value: unknown): string {
  if (value instanceof Exact) return `exactly ${showPart(part, value.value)}`;
  if (part === 'headers') return showFields(asHeaders(value), 'header');
  if (kindOf(value) === 'URLSearchParams') return showFields(Object.fromEntries(value as URLSearchParams), 'pair');
  return part === 'query' ? showFields(value, 'pair') : showValue(value);
}

/** All that a pattern asks for, such as `POST /orders with body { qty: 2 }`. It is masked. */
export function showPattern({ label, content }: CompiledPattern): string {
  const parts = content.map(([part, value]) => (part === 'where' ? 'a predicate' : `${part} ${showPart(part, value)}`));
  if (parts.length === 0) return showText(label, 160);
  return `${label === '*' ? 'a request' : showText(label, 160)} with ${parts.join(', ')}`;
}

/** For a pattern that nothing has matched. Its label is enough where the closest request will show what else it asks. */
export function showWanted(pattern: CompiledPattern, received: readonly ReceivedRequest[]): string {
  const isNear = (request: ReceivedRequest): boolean =>
    pattern.matchesRoute(request.recorded.method, request.address) && !pattern.runsUserCode && !pattern.match(request);
  return pattern.url && received.some(isNear) ? showText(pattern.label, 160) : showPattern(pattern);
}

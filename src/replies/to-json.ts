import { describe, isMistake, mistake } from '../checks/mistake';
import { kindOf, messageOf } from '../platform/values';

/** What `JSON.stringify` would silently turn into `{}`, and what to give instead. */
const LOSSY_KINDS = new Map([
  ['Map', 'Convert it with Object.fromEntries().'],
  ['Set', 'Spread it into an array.'],
  ['Promise', 'Await it, or use an async reply function.'],
  ['FormData', 'Reply with new Response(formData).'],
  ['URLSearchParams', 'Reply with new Response(params).'],
  ['Response', 'Give the Response as the reply itself.'],
  ['Generator', 'Spread it into an array, or use an async generator to stream it.'],
]);

function notJson(key: string, value: unknown, fix: string): TypeError {
  return mistake(`The body is not JSON: ${key ? `"${key}"` : 'it'} is ${describe(value)}. ${fix}`);
}

function refuseLoss(key: string, value: unknown): unknown {
  if (typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value))) {
    throw notJson(key, value, 'Use a finite number or a string.');
  }
  const fix = typeof value === 'object' && LOSSY_KINDS.get(kindOf(value));
  if (fix) throw notJson(key, value, fix);
  return value;
}

export function toJson(value: unknown): string {
  let json: string | undefined;
  try {
    json = JSON.stringify(value, refuseLoss);
  } catch (error) {
    if (isMistake(error)) throw error;
    throw mistake(`The body is not JSON: ${messageOf(error).split('\n', 1)[0]}. Give plain data, text or bytes.`);
  }
  if (json === undefined)
    throw notJson('', value, 'To compute a body, make the whole reply a function: () => ({ body }).');
  return json;
}

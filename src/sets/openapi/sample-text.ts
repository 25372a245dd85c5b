import RandExp from 'randexp';
import { patternRegExp } from './pattern';
import { numberAt } from './sample-number';
import type { Node } from './spec-files';

// Users' snapshots hold these values, so they must not change.
const FORMAT_SAMPLES = new Map<unknown, string>([
  ['date', '2019-08-24'],
  ['time', '14:15:22Z'],
  ['date-time', '2019-08-24T14:15:22Z'],
  ['iso-time', '14:15:22Z'],
  ['iso-date-time', '2019-08-24T14:15:22Z'],
  ['duration', 'P1D'],
  ['email', 'user@example.com'],
  ['idn-email', 'пошта@укр.нет'],
  ['hostname', 'example.com'],
  ['idn-hostname', 'приклад.укр'],
  ['ipv4', '192.168.0.1'],
  ['ipv6', '2001:0db8:85a3:0000:0000:8a2e:0370:7334'],
  ['url', 'https://example.com'],
  ['uri', 'http://example.com'],
  ['uri-reference', '../dictionary'],
  ['uri-template', 'http://example.com/{endpoint}'],
  ['iri', 'http://example.com/entity/1'],
  ['iri-reference', '/entity/1'],
  ['json-pointer', '/json/pointer'],
  ['json-pointer-uri-fragment', '#/json/pointer'],
  ['relative-json-pointer', '1/relative/json/pointer'],
  ['uuid', '497f6eca-6276-4993-bfeb-53cbbbba6f08'],
  ['regex', '/regex/'],
  ['byte', 'c3RyaW5n'],
]);
const NUMBER_FORMATS: unknown[] = ['decimal', 'int32', 'int64', 'uint32', 'uint64'];
const MAX_REPEATS = 100;

/** Text of an allowed length, for a format that any text fits. */
function freeText(schema: Node, minLength: number): string {
  const text =
    schema.format === 'password'
      ? 'pa$$word'.padEnd(Math.min(minLength, 9), '_').padEnd(minLength, 'qwerty!@#$%^123456')
      : 'string'.padEnd(minLength, 'string');
  return text.slice(0, numberAt(schema, 'maxLength'));
}

/** A number that travels as a string, with enough digits. */
function numberText(minLength: number, nth: number): string {
  return minLength > 1 ? `1${String(nth).padStart(minLength - 1, '0')}` : String(nth);
}

/** `plain` if it matches, or else a short text that does, and the same one every time. */
function matchingText(pattern: string, plain: string, minLength: number): string {
  try {
    const regExp = patternRegExp(pattern);
    if (regExp.test(plain)) return plain;
    // RandExp knows no Unicode classes. A letter or a digit stands in for each.
    const generator = new RandExp(
      regExp.source.replace(/\\p\{(\w+)\}/g, (_, name: string) =>
        name.startsWith('N') ? '0' : name === 'Lu' ? 'A' : 'a',
      ),
    );
    for (let extra = 0; extra < MAX_REPEATS; extra++) {
      generator.randInt = (low, high) => Math.min(low + extra, high);
      const text = generator.gen();
      if (text.length >= Math.max(minLength, 1)) return text;
    }
  } catch {
    // Syntax that RandExp does not know. The property may have an example, or be optional.
  }
  return plain;
}

export function sampleText(schema: Node, nth: number): string {
  const minLength = numberAt(schema, 'minLength') ?? 0;
  const plain = NUMBER_FORMATS.includes(schema.format)
    ? numberText(minLength, nth)
    : (FORMAT_SAMPLES.get(schema.format) ?? freeText(schema, minLength));
  if (typeof schema.pattern === 'string') return matchingText(schema.pattern, plain, minLength);
  return nth > 0 && !schema.format ? plain.slice(0, -String(nth).length) + nth : plain;
}

import { BOUNDS, sampleNumber } from './sample-number';
import { sampleText } from './sample-text';
import type { Node } from './spec-files';

const NUMBER_KEYWORDS = ['multipleOf', ...BOUNDS];
const TEXT_KEYWORDS = ['minLength', 'maxLength', 'pattern'];
/** Any other format gives `null` without a type, and users' snapshots hold that. */
const TEXT_FORMATS: unknown[] = ['duration', 'byte', 'url'];

function impliedType(schema: Node): string | undefined {
  if (NUMBER_KEYWORDS.some((keyword) => keyword in schema)) return 'number';
  const isText = TEXT_KEYWORDS.some((keyword) => keyword in schema) || TEXT_FORMATS.includes(schema.format);
  return isText ? 'string' : undefined;
}

/** A string, number or boolean for a schema. Those for different `nth` differ where they can, for `uniqueItems`. */
export function sampleScalar(schema: Node, declaredType: string | undefined, nth: number): unknown {
  const type = declaredType ?? impliedType(schema);
  if (type === 'string') return sampleText(schema, nth);
  if (type === 'number' || type === 'integer') return sampleNumber(schema, type === 'integer', nth);
  return type === 'boolean' ? nth === 0 : null;
}

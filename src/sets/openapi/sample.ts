import { isRecord } from '../../platform/values';
import { CHOICES } from './discriminator';
import { numberAt, sampleScalar } from './sample-scalar';
import type { Node } from './spec-files';

// openapi-sampler makes the scalars. Given a whole schema it expands every path through references that are circular,
// which takes exponential time, and ends each cycle with a value that is not valid.

export interface SampleOptions {
  /** Includes properties that are not required, and one item in a list that may be empty. */
  readonly optional: boolean;
  readonly examples: boolean;
}

/** No finite value was found along this path. */
const NONE = Symbol('none');
const MAX_OPTIONAL_DEPTH = 4;
const MAX_OPTIONAL_STEPS = 500;
const MAX_STEPS = 50_000;

/** All that one value must satisfy, with references and `allOf` followed. */
interface Demands {
  readonly parts: Node[];
  readonly choices: unknown[][];
}

function listAt(schema: Node, keyword: string): unknown[] {
  return Array.isArray(schema[keyword]) ? (schema[keyword] as unknown[]) : [];
}

/** The values that every part which has this keyword allows. */
function common(parts: readonly Node[], keyword: string): unknown[] | undefined {
  const [first, ...others] = parts.filter((part) => keyword in part).map((part) => [part[keyword]].flat());
  return first?.filter((value) =>
    others.every((list) => list.includes(value) || (value === 'integer' && list.includes('number'))),
  );
}

class Sampler {
  readonly #definitions: Record<string, unknown>;
  readonly #options: SampleOptions;
  /** The schemas of the values that are being made around the present one. */
  readonly #path = new Set<unknown>();
  #depth = 0;
  #steps = 0;

  constructor(definitions: Record<string, unknown>, options: SampleOptions) {
    this.#definitions = definitions;
    this.#options = options;
  }

  value(schemas: readonly unknown[], nth = 0): unknown {
    const own = schemas.filter(isRecord);
    if (schemas.includes(false) || own.some((schema) => this.#path.has(schema))) return NONE;
    for (const schema of own) this.#path.add(schema);
    this.#depth++;
    const value = this.#satisfy(this.#gather(own, { parts: [], choices: [] }), nth);
    this.#depth--;
    for (const schema of own) this.#path.delete(schema);
    return value;
  }

  get #wantsOptional(): boolean {
    return this.#options.optional && this.#depth <= MAX_OPTIONAL_DEPTH && this.#steps < MAX_OPTIONAL_STEPS;
  }

  #gather(schemas: readonly unknown[], demands: Demands): Demands {
    for (const schema of schemas.filter(isRecord)) {
      if (demands.parts.includes(schema)) continue;
      demands.parts.push(schema);
      demands.choices.push(
        ...['oneOf', 'anyOf', CHOICES].map((keyword) => listAt(schema, keyword)).filter((list) => list.length > 0),
      );
      const target = typeof schema.$ref === 'string' ? this.#definitions[schema.$ref.slice(1)] : undefined;
      this.#gather([target, ...listAt(schema, 'allOf')], demands);
    }
    return demands;
  }

  #satisfy({ parts, choices: [branches, ...choices] }: Demands, nth: number): unknown {
    if (++this.#steps > MAX_STEPS) return NONE;
    if (!branches) return this.#make(parts, nth);
    for (const branch of branches) {
      const value = this.#satisfy(this.#gather([branch], { parts: [...parts], choices: [...choices] }), nth);
      if (value !== NONE) return value;
    }
    return NONE;
  }

  #make(parts: Node[], nth: number): unknown {
    const merged = Object.assign({}, ...parts.toReversed()) as Node;
    const { example = listAt(merged, 'examples')[0], default: byDefault } = merged;
    const allowed = common(parts, 'enum');
    if ('const' in merged) return merged.const;
    const given = example === undefined ? byDefault : example;
    if (this.#options.examples && nth === 0 && given !== undefined && (allowed?.includes(given) ?? true)) return given;
    if (allowed) return nth < allowed.length ? allowed[nth] : NONE;

    const types = (common(parts, 'type') ?? []) as string[];
    const implied =
      merged.properties || merged.required ? 'object' : merged.items || merged.prefixItems ? 'array' : undefined;
    const type = types.find((name) => name !== 'null') ?? types[0] ?? implied;
    if (type !== 'object' && type !== 'array') return type === 'null' ? null : sampleScalar(merged, type, nth);
    const value = type === 'object' ? this.#object(parts, nth) : this.#array(parts, merged);
    return value === NONE && types.includes('null') ? null : value;
  }

  #object(parts: Node[], nth: number): unknown {
    const required = new Set(parts.flatMap((part) => listAt(part, 'required')) as string[]);
    const maps = parts.map((part) => part.properties).filter(isRecord);
    const entries: Array<[string, unknown]> = [];
    for (const name of new Set([...maps.flatMap(Object.keys), ...required])) {
      const schemas = maps.filter((map) => Object.hasOwn(map, name)).map((map) => map[name]);
      const isWriteOnly = (): boolean =>
        this.#gather(schemas, { parts: [], choices: [] }).parts.some((part) => part.writeOnly);
      if (!required.has(name) && (!this.#wantsOptional || isWriteOnly())) continue;
      const value = this.value(schemas.length > 0 ? schemas : parts.map((part) => part.additionalProperties), nth);
      if (value !== NONE) entries.push([name, value]);
      else if (required.has(name)) return NONE;
    }
    const least = Math.max(...parts.map((part) => numberAt(part, 'minProperties') ?? 0));
    while (entries.length < least) {
      const value = this.value(parts.map((part) => part.additionalProperties));
      if (value === NONE) return NONE;
      entries.push([`property${entries.length + 1}`, value]);
    }
    return Object.fromEntries(entries);
  }

  #array(parts: Node[], merged: Node): unknown {
    const prefix = listAt(merged, 'prefixItems');
    const least = Math.max(numberAt(merged, 'minItems') ?? 0, merged.contains ? 1 : 0);
    const wanted = Math.min(this.#wantsOptional ? prefix.length || 1 : 0, numberAt(merged, 'maxItems') ?? Infinity);
    const items: unknown[] = [];
    for (let index = 0; index < Math.max(least, wanted); index++) {
      const schemas = index < prefix.length ? [prefix[index]] : [...parts.map((part) => part.items), merged.contains];
      const value = this.value(schemas, merged.uniqueItems ? index : 0);
      if (value === NONE) return index < least ? NONE : items;
      items.push(value);
    }
    return items;
  }
}

/** A value for the converted schema of this name, or `undefined` when none is found. The caller validates it. */
export function sampleOf(name: string, definitions: Record<string, unknown>, options: SampleOptions): unknown {
  const value = new Sampler(definitions, options).value([definitions[name]]);
  return value === NONE ? undefined : value;
}

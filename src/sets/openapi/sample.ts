import { isRecord } from '../../platform/values';
import { CHOICES } from './discriminator';
import { numberAt } from './sample-number';
import { sampleScalar } from './sample-scalar';
import { FLAW } from './schema-converter';
import type { Node } from './spec-files';
import type { Validator } from './validator';

export interface SampleOptions {
  /** Includes properties that are not required, and one item in a list that may be empty. */
  readonly optional: boolean;
  readonly examples: boolean;
  /** Validates each value within the whole, and tries another for one that is not valid. It is slower. */
  readonly careful: boolean;
}

/** No finite value was found along this path. */
const NONE = Symbol('none');
const MAX_OPTIONAL_DEPTH = 4;
const MAX_OPTIONAL_STEPS = 500;
const MAX_STEPS = 50_000;
const SPOILERS = [null, 0, ''];

/** All that one value must satisfy, with references and `allOf` followed. */
interface Demands {
  readonly parts: Node[];
  readonly choices: unknown[][];
}

/** What is asked of one value besides its schemas. */
interface Wish {
  /** Values for different `nth` differ where they can. */
  readonly nth: number;
  /** The user's value, which is kept, and only gets the required properties that it lacks. */
  readonly given?: unknown;
}

function listAt(schema: Node, keyword: string): unknown[] {
  return Array.isArray(schema[keyword]) ? (schema[keyword] as unknown[]) : [];
}

/** The values that every part which has this keyword allows. */
function common(parts: readonly Node[], keyword: string): unknown[] | undefined {
  const [first, ...others] = parts.filter((part) => keyword in part).map((part) => [part[keyword]].flat());
  const allows = (list: unknown[], value: unknown): boolean =>
    list.includes(value) || (value === 'integer' && list.includes('number'));
  return first
    ?.map((value) => (value === 'number' && others.some((list) => list.includes('integer')) ? 'integer' : value))
    .filter((value) => others.every((list) => allows(list, value)));
}

class Sampler {
  readonly #validator: Validator;
  #options: SampleOptions;
  /** The schemas of the values that are being made around the present one. */
  #path = new Set<unknown>();
  #depth = 0;
  #steps = 0;

  constructor(validator: Validator, options: SampleOptions) {
    this.#validator = validator;
    this.#options = options;
  }

  value(schemas: readonly unknown[], wish: Wish): unknown {
    const own = schemas.filter(isRecord);
    const around = this.#path;
    const { given } = wish;
    if (given !== undefined && !Array.isArray(given) && !isRecord(given)) return given;
    if (given === undefined && (schemas.includes(false) || own.some((schema) => around.has(schema)))) return NONE;
    // What is given is finite, so a schema may come again below it.
    this.#path = given === undefined ? new Set([...around, ...own]) : new Set();
    this.#depth++;
    if (given !== undefined) this.#steps = 0;
    const fits = (value: unknown): boolean => !this.#options.careful || own.every((one) => this.#fits(one, value));
    const demands = this.#gather(own, { parts: [], choices: [] });
    let value = this.#satisfy(demands, wish, fits);
    if (value === NONE && this.#options.careful && demands.choices.length > 0)
      value = this.#setApart(demands, wish, fits);
    // The contract then says what is wrong with it.
    if (value === NONE && given !== undefined) value = this.#satisfy(demands, wish, () => true);
    this.#depth--;
    this.#path = around;
    return value === NONE && given !== undefined ? given : value;
  }

  get #wantsOptional(): boolean {
    return this.#options.optional && this.#depth <= MAX_OPTIONAL_DEPTH && this.#steps < MAX_OPTIONAL_STEPS;
  }

  #fits(schema: unknown, value: unknown): boolean {
    try {
      return this.#validator.fits(schema, value);
    } catch {
      // It has reached a flaw. Another value may not.
      return false;
    }
  }

  #gather(schemas: readonly unknown[], demands: Demands): Demands {
    for (const schema of schemas.filter(isRecord)) {
      if (demands.parts.includes(schema)) continue;
      demands.parts.push(schema);
      demands.choices.push(
        ...['oneOf', 'anyOf', CHOICES].map((keyword) => listAt(schema, keyword)).filter((list) => list.length > 0),
      );
      const target = typeof schema.$ref === 'string' ? this.#validator.definitions[schema.$ref.slice(1)] : undefined;
      this.#gather([target, ...listAt(schema, 'allOf')], demands);
    }
    return demands;
  }

  #satisfy(
    { parts, choices: [branches, ...choices] }: Demands,
    wish: Wish,
    fits: (value: unknown) => boolean,
  ): unknown {
    if (++this.#steps > MAX_STEPS) return NONE;
    if (!branches) return this.#make(parts, wish, fits);
    for (const branch of this.#likeliestFirst(branches, wish)) {
      const value = this.#satisfy(this.#gather([branch], { parts: [...parts], choices: [...choices] }), wish, fits);
      if (value !== NONE) return value;
    }
    return NONE;
  }

  /** By how many of the given properties each declares. */
  #likeliestFirst(branches: readonly unknown[], { given }: Wish): readonly unknown[] {
    if (!isRecord(given)) return branches;
    const declared = (branch: unknown): number => {
      const { parts } = this.#gather([branch], { parts: [], choices: [] });
      return Object.keys(given).filter((name) => parts.some((part) => Object.hasOwn(part.properties ?? {}, name)))
        .length;
    };
    return branches.toSorted((a, b) => declared(b) - declared(a));
  }

  /** Where the choices of a `oneOf` overlap, a value must break all but one: by leaving out, or by a wrong property. */
  #setApart(demands: Demands, wish: Wish, fits: (value: unknown) => boolean): unknown {
    const options = this.#options;
    this.#options = { ...options, optional: false };
    const least = options.optional ? this.#satisfy(demands, wish, fits) : NONE;
    this.#options = options;
    const value = least === NONE ? this.#satisfy(demands, wish, () => true) : least;
    if (least !== NONE || !isRecord(value)) return least;
    const choices = demands.parts.flatMap((part) => listAt(part, 'oneOf'));
    const fitting = (candidate: Node): unknown[] => choices.filter((choice) => this.#fits(choice, candidate));
    const spoilt = fitting(value).reduceRight((best: Node, choice) => {
      const { parts } = this.#gather([choice], { parts: [], choices: [] });
      const names = parts.flatMap((part) => Object.keys(part.properties ?? {})).filter((name) => !(name in best));
      const candidates = names.flatMap((name) => SPOILERS.map((spoiler) => ({ ...best, [name]: spoiler })));
      return candidates.find((one) => !this.#fits(choice, one) && fitting(one).length > 0) ?? best;
    }, value);
    return fits(spoilt) ? spoilt : NONE;
  }

  #make(parts: Node[], wish: Wish, fits: (value: unknown) => boolean): unknown {
    if (parts.some((part) => FLAW in part)) return NONE;
    for (const value of this.#candidates(parts, wish)) if (value !== NONE && fits(value)) return value;
    return NONE;
  }

  *#candidates(parts: Node[], wish: Wish): Iterable<unknown> {
    const { nth, given } = wish;
    const merged = Object.assign({}, ...parts.toReversed()) as Node;
    if (given !== undefined) {
      yield Array.isArray(given) ? this.#array(parts, merged, given) : this.#object(parts, wish);
      return;
    }
    const allowed = 'const' in merged ? [merged.const] : common(parts, 'enum');
    const examples = this.#options.examples && nth === 0 ? [...listAt(merged, 'examples'), merged.default] : [];
    yield* examples.filter((one) => one !== undefined && (allowed?.includes(one) ?? true));
    if (allowed) {
      yield* 'const' in merged ? allowed : allowed.slice(nth);
      return;
    }

    const types = (common(parts, 'type') ?? []) as string[];
    const implied =
      merged.properties || merged.required ? 'object' : merged.items || merged.prefixItems ? 'array' : undefined;
    for (const type of types.length > 0 ? types.filter((name) => name !== 'null') : [implied]) {
      if (type === 'object') yield this.#object(parts, wish);
      else yield type === 'array' ? this.#array(parts, merged) : sampleScalar(merged, type, nth);
    }
    if (types.includes('null')) yield null;
  }

  #object(parts: Node[], { nth, given = {} }: Wish): unknown {
    const own = new Map(Object.entries(given as Node).filter(([, value]) => value !== undefined));
    const required = new Set(parts.flatMap((part) => listAt(part, 'required')) as string[]);
    const maps = parts.map((part) => part.properties).filter(isRecord);
    const names = new Set([...maps.flatMap(Object.keys), ...required, ...own.keys()]);
    const least = Math.max(...parts.map((part) => numberAt(part, 'minProperties') ?? 0));
    const entries: Array<[string, unknown]> = [];
    for (const name of names) {
      const schemas = maps.filter((map) => Object.hasOwn(map, name)).map((map) => map[name]);
      const isWriteOnly = (): boolean =>
        this.#gather(schemas, { parts: [], choices: [] }).parts.some((part) => part.writeOnly);
      const isWanted = this.#wantsOptional || entries.length < least;
      if (!required.has(name) && !own.has(name) && (!isWanted || isWriteOnly())) continue;
      const described = schemas.length > 0 ? schemas : parts.map((part) => part.additionalProperties);
      const value = this.value(described, { nth, given: own.get(name) });
      if (value !== NONE) entries.push([name, value]);
      else if (required.has(name)) return NONE;
    }
    while (entries.length < least) {
      const value = this.value(
        parts.map((part) => part.additionalProperties),
        { nth: 0 },
      );
      if (value === NONE) return NONE;
      entries.push([`property${entries.length + 1}`, value]);
    }
    return Object.fromEntries(entries);
  }

  #array(parts: Node[], merged: Node, given?: unknown[]): unknown {
    const prefix = listAt(merged, 'prefixItems');
    const schemasAt = (index: number): unknown[] =>
      index < prefix.length ? [prefix[index]] : parts.map((part) => part.items);
    if (given) return given.map((item, index) => this.value(schemasAt(index), { nth: 0, given: item ?? null }));
    const least = Math.max(numberAt(merged, 'minItems') ?? 0, merged.contains ? 1 : 0);
    const wanted = Math.min(this.#wantsOptional ? prefix.length || 1 : 0, numberAt(merged, 'maxItems') ?? Infinity);
    const items: unknown[] = [];
    for (let index = 0; index < Math.max(least, wanted); index++) {
      const schemas = [...schemasAt(index), index < prefix.length || merged.contains];
      const value = this.value(schemas, { nth: merged.uniqueItems ? index : 0 });
      if (value === NONE) return index < least ? NONE : items;
      items.push(value);
    }
    return items;
  }
}

/** A value for a schema, or `undefined` when none is found. `given` is completed. The caller validates the result. */
export function sampleOf(validator: Validator, schema: unknown, options: SampleOptions, given?: unknown): unknown {
  const value = new Sampler(validator, options).value([validator.definitions[validator.nameOf(schema)]], {
    nth: 0,
    given,
  });
  return value === NONE ? undefined : value;
}

/** What is wrong with the first broken schema that a value cannot do without, if there is one. */
export function requiredFlaw(validator: Validator, schema: unknown): string | undefined {
  const found = new Set([validator.definitions[validator.nameOf(schema)]].filter(isRecord));
  for (const part of found) {
    if (FLAW in part) return part[FLAW] as string;
    const { $ref, properties, items, minItems } = part;
    const inner = [
      typeof $ref === 'string' && validator.definitions[$ref.slice(1)],
      ...['allOf', 'oneOf', 'anyOf'].flatMap((keyword) => listAt(part, keyword)),
      ...listAt(part, 'required').map((name) => isRecord(properties) && properties[name as string]),
      minItems && items,
    ];
    for (const member of inner.filter(isRecord)) found.add(member);
  }
  return undefined;
}

import type { ReplyFields } from '../../api';
import { mediaTypeOf } from '../../http/media-type';
import { statusHasBody } from '../../http/status';
import { isJson } from './contract';
import type { Content, Operation, ResponseSpec } from './operation';
import { requiredFlaw, sampleOf, type SampleOptions } from './sample';
import { bodyText, headerText } from './serialize';
import type { Node, SpecFiles } from './spec-files';
import type { Validator } from './validator';
import { xmlElement } from './xml-element';
import { xmlText } from './xml-text';

const SET_BY_THE_BODY = /^(content-(length|type|encoding)|transfer-encoding)$/i;
/** The richest first. A property's example may be wrong, and what is optional may be impossible to make. */
const ATTEMPTS: readonly SampleOptions[] = [
  { optional: true, examples: true, careful: false },
  { optional: true, examples: true, careful: true },
  { optional: false, examples: true, careful: true },
  { optional: true, examples: false, careful: true },
  { optional: false, examples: false, careful: false },
];

/** The status of a reply that nobody has chosen one for, and what the operation declares for it. */
export function usualResponse(operation: Operation): { statusCode: number; declared: ResponseSpec | undefined } {
  const { responses } = operation.details();
  const statuses = [...responses.keys()].filter((status) => /^(\d(\d\d|XX)|DEFAULT)$/.test(status)).sort();
  const status =
    statuses.find((one) => one.startsWith('2')) ??
    statuses.find((one) => one === 'DEFAULT') ??
    statuses.find((one) => one > '2');
  const statusCode = status === undefined || status === 'DEFAULT' ? 200 : Number(status.replace('XX', '00'));
  return { statusCode, declared: status === undefined ? undefined : responses.get(status) };
}

/** The media type that `accept` asks for, or else JSON, with any wildcard filled in. */
export function chooseMedia(content: Content, accept: string): Content[number] | undefined {
  const accepted = accept.split(',').map(mediaTypeOf);
  const [range, media] =
    accepted
      .map((wanted) => content.find(([type]) => mediaTypeOf(type) === wanted && !type.includes('*')))
      .find(Boolean) ??
    content.find(([type]) => isJson(type)) ??
    content[0] ??
    [];
  if (!range || !media) return undefined;
  const isAny = /^(\*|application)\/\*(?!\+)/.test(range);
  return [isAny ? 'application/json' : range.replace('text/*', 'text/plain').replace('*', 'octet-stream'), media];
}

/** Makes replies from the examples and schemas of one spec. Each is checked against its own schema. */
export class Generator {
  readonly #files: SpecFiles;
  readonly #validator: Validator;
  readonly #values = new Map<Node, unknown>();

  constructor(files: SpecFiles, validator: Validator) {
    this.#files = files;
    this.#validator = validator;
  }

  reply(operation: Operation, accept = ''): ReplyFields {
    const { statusCode, declared } = usualResponse(operation);
    if (!declared) return {};
    const headers = this.headers(declared, operation);
    const [type, media] = (statusHasBody(statusCode) && chooseMedia(declared.content, accept)) || [];
    if (!type || !media) return { statusCode, headers };
    return { statusCode, headers: { ...headers, 'Content-Type': type }, body: this.body(type, media, operation) };
  }

  /** Those that are required. */
  headers({ headers }: ResponseSpec, operation: Operation): Record<string, string> {
    const required = headers.filter(([name, header]) => header.required && !SET_BY_THE_BODY.test(name));
    const textOf = (header: Node): string => {
      const [type, media] = this.#files.entries(header, 'content')[0] ?? [];
      return type ? this.body(type, media!, operation) : headerText(this.#value(header, operation), header);
    };
    return Object.fromEntries(required.map(([name, header]) => [name, textOf(header)]));
  }

  body(type: string, media: Node, operation: Operation): string {
    if (!/[/+]xml$/.test(mediaTypeOf(type))) return bodyText(type, this.#value(media, operation));
    const written = this.#examples(media).find((value) => typeof value === 'string');
    return written ?? xmlText(xmlElement(this.#files, media.schema, this.#xmlValue(media)));
  }

  /** `given`, with the required properties that it lacks, at any depth. */
  complete({ schema }: Node, given: unknown): unknown {
    return sampleOf(this.#validator, schema, { optional: false, examples: true, careful: true }, given);
  }

  /** An example that cannot be read, such as one in a remote file, has no value. */
  namedExamples(holder: Node): Map<string, unknown> {
    const valueOf = (example: unknown): unknown => {
      try {
        const { dataValue, value = dataValue } = this.#files.follow(example) as Node;
        return value;
      } catch {
        return undefined;
      }
    };
    return new Map(Object.entries((holder.examples ?? {}) as Node).map(([name, example]) => [name, valueOf(example)]));
  }

  #examples(holder: Node): unknown[] {
    return [holder.example, ...this.namedExamples(holder).values()].filter((value) => value !== undefined);
  }

  *#candidates(holder: Node, schema: unknown): Iterable<unknown> {
    yield* this.#examples(holder);
    for (const options of ATTEMPTS) yield sampleOf(this.#validator, schema, options) ?? null;
  }

  /** What is made is not validated: the choices of a `oneOf` may differ only in the names of their elements. */
  #xmlValue(media: Node): unknown {
    const { schema } = media;
    const example = this.#examples(media).find((one) => this.#validator.problems(schema, one, 'value').length === 0);
    const value = example ?? sampleOf(this.#validator, schema, ATTEMPTS[0]!);
    const flaw = value === undefined && requiredFlaw(this.#validator, schema);
    if (flaw) throw new Error(flaw);
    return value;
  }

  #value(holder: Node, operation: Operation): unknown {
    const schema = holder.schema ?? holder.itemSchema;
    if (schema === undefined) return this.#examples(holder)[0];
    if (this.#values.has(holder)) return this.#values.get(holder);
    let problems: string[] = [];
    let flaw: unknown;
    for (const value of this.#candidates(holder, schema)) {
      try {
        problems = this.#validator.problems(schema, value, 'value');
      } catch (error) {
        flaw ??= error;
        continue;
      }
      if (problems.length > 0) continue;
      this.#values.set(holder, value);
      return value;
    }
    const required = requiredFlaw(this.#validator, schema);
    if (required || flaw) throw required ? new Error(required) : flaw;
    const advice = `No valid reply could be generated for ${operation.name} (${problems[0]}). Add an example here, or stub it.`;
    throw this.#files.error(holder, '', advice);
  }
}

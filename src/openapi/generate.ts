import { URLSearchParams } from 'node:url';
import { sample } from 'openapi-sampler';
import type { ReplyFields } from '../api';
import { isRecord } from '../platform/values';
import { essence, isJson } from './contract';
import { SchemaConverter } from './schema-converter';
import type { Content, Operation, Spec } from './spec';
import type { Node } from './spec-files';
import { tighten } from './tighten';

function chooseStatus({ responses }: Operation): string | undefined {
  const statuses = [...responses.keys()].sort();
  return (
    statuses.find((status) => status.startsWith('2')) ??
    statuses.find((status) => status === 'DEFAULT') ??
    statuses.find((status) => status > '2')
  );
}

function chooseMedia(content: Content, accept: string): Content[number] | undefined {
  const accepted = accept.split(',').map(essence);
  return (
    accepted.map((wanted) => content.find(([type]) => essence(type) === wanted)).find(Boolean) ??
    content.find(([type]) => isJson(type)) ??
    content[0]
  );
}

function toText(value: unknown): string {
  return typeof value === 'string' ? value : JSON.stringify(value);
}

/** Makes replies from the examples and schemas of one spec. Each is checked against its own schema. */
export class Generator {
  readonly #spec: Spec;
  readonly #converters: SchemaConverter[];
  readonly #values = new Map<Node, unknown>();

  constructor(spec: Spec) {
    this.#spec = spec;
    this.#converters = [true, false].map((keepsExamples) => new SchemaConverter(spec.source, 'reply', keepsExamples));
  }

  reply(operation: Operation, accept = ''): ReplyFields {
    const status = chooseStatus(operation);
    const declared = status === undefined ? undefined : operation.responses.get(status);
    if (!declared) return {};
    const required = declared.headers.filter(([, header]) => header.required);
    const headers = Object.fromEntries(
      required.map(([name, header]) => [name, [this.#value(header, operation) ?? ''].flat().map(toText).join(',')]),
    );
    const statusCode = status === 'DEFAULT' ? 200 : Number(status!.replace('XX', '00'));
    const [range, media] = chooseMedia(declared.content, accept) ?? [];
    if (!range || !media) return { statusCode, headers };

    const type = /^(\*|application)\/\*/.test(range)
      ? 'application/json'
      : range.replace('text/*', 'text/plain').replace('*', 'octet-stream');
    return { statusCode, headers: { ...headers, 'Content-Type': type }, body: this.#body(type, media, operation) };
  }

  #body(type: string, media: Node, operation: Operation): string {
    if (/[/+]xml$/.test(essence(type))) {
      const example = this.#examples(media).find((value) => typeof value === 'string');
      return example ?? toText(this.#sample(this.#converters[0]!, media.schema ?? {}, { format: 'xml' }) ?? '');
    }
    const value = this.#value(media, operation);
    if (isJson(type)) return JSON.stringify(value === undefined ? {} : value);
    if (!isRecord(value) || !type.includes('urlencoded')) return toText(value ?? '');
    return String(
      new URLSearchParams(Object.entries(value).map(([key, item]): [string, string] => [key, toText(item)])),
    );
  }

  #examples(holder: Node): unknown[] {
    const named = this.#spec.source.entries(holder, 'examples').map(([, example]): unknown => example.value);
    return [holder.example, ...named].filter((value) => value !== undefined);
  }

  #sample(converter: SchemaConverter, schema: unknown, options: object): unknown {
    const name = converter.define(schema, (defined) => tighten(converter.definitions[defined]));
    const settings = { quiet: true, skipWriteOnly: true, ...options };
    return sample({ $ref: `/${name}` }, settings, converter.definitions);
  }

  /** The richest first. Leaving out what is optional gets past a circular schema, and then past a wrong example. */
  *#candidates(holder: Node): Iterable<unknown> {
    yield* this.#examples(holder);
    for (const skipNonRequired of [false, true]) {
      for (const converter of this.#converters) yield this.#sample(converter, holder.schema, { skipNonRequired });
    }
  }

  #value(holder: Node, operation: Operation): unknown {
    if (holder.schema === undefined) return this.#examples(holder)[0];
    if (this.#values.has(holder)) return this.#values.get(holder);
    let problems: string[] = [];
    for (const value of this.#candidates(holder)) {
      problems = this.#spec.replies.problems(holder.schema, value, 'value');
      if (problems.length > 0) continue;
      this.#values.set(holder, value);
      return value;
    }
    const advice = `No valid reply could be generated for ${operation.name} (${problems[0]}). Add an example here, or stub it.`;
    throw this.#spec.source.error(holder, '', advice);
  }
}

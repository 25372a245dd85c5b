import { URLSearchParams } from 'node:url';
import { sample } from 'openapi-sampler';
import type { ReplyFields } from '../../api';
import { isRecord } from '../../platform/values';
import { mediaTypeOf } from '../../http/media-type';
import { isJson } from './contract';
import { sampleOf } from './sample';
import type { Content, Operation, Spec } from './spec';
import type { Node } from './spec-files';

const SET_BY_THE_BODY = /^(content-(length|type|encoding)|transfer-encoding)$/i;
const XML_OPTIONS = { format: 'xml', quiet: true, skipWriteOnly: true, maxSampleDepth: 4 } as const;

function chooseStatus({ responses }: Operation): string | undefined {
  const statuses = [...responses.keys()].sort();
  return (
    statuses.find((status) => status.startsWith('2')) ??
    statuses.find((status) => status === 'DEFAULT') ??
    statuses.find((status) => status > '2')
  );
}

function chooseMedia(content: Content, accept: string): Content[number] | undefined {
  const accepted = accept.split(',').map(mediaTypeOf);
  return (
    accepted.map((wanted) => content.find(([type]) => mediaTypeOf(type) === wanted)).find(Boolean) ??
    content.find(([type]) => isJson(type)) ??
    content[0]
  );
}

function toText(value: unknown): string {
  return typeof value === 'string' ? value : JSON.stringify(value);
}

function headerText(value: unknown, { explode }: Node): string {
  const items = isRecord(value)
    ? Object.entries(value).map(([key, item]) => `${key}${explode ? '=' : ','}${toText(item)}`)
    : [value ?? ''].flat();
  return items.map(toText).join(',');
}

function formText(fields: Node): string {
  const pairs = Object.entries(fields).flatMap(([key, value]) =>
    [value].flat().map((item): [string, string] => [key, toText(item)]),
  );
  return String(new URLSearchParams(pairs));
}

/** Makes replies from the examples and schemas of one spec. Each is checked against its own schema. */
export class Generator {
  readonly #spec: Spec;
  readonly #values = new Map<Node, unknown>();

  constructor(spec: Spec) {
    this.#spec = spec;
  }

  reply(operation: Operation, accept = ''): ReplyFields {
    const status = chooseStatus(operation);
    const declared = status === undefined ? undefined : operation.responses.get(status);
    if (!declared) return {};
    const required = declared.headers.filter(([name, header]) => header.required && !SET_BY_THE_BODY.test(name));
    const headers = Object.fromEntries(
      required.map(([name, header]) => [name, headerText(this.#value(header, operation), header)]),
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
    if (/[/+]xml$/.test(mediaTypeOf(type))) {
      const example = this.#examples(media).find((value) => typeof value === 'string');
      const { replies } = this.#spec;
      return (
        example ??
        toText(sample({ $ref: `/${replies.prepare(media.schema ?? true)}` }, XML_OPTIONS, replies.definitions) ?? '')
      );
    }
    const value = this.#value(media, operation);
    if (isJson(type)) return JSON.stringify(value === undefined ? {} : value);
    return isRecord(value) && type.includes('urlencoded') ? formText(value) : toText(value ?? '');
  }

  #examples(holder: Node): unknown[] {
    const named = this.#spec.source.entries(holder, 'examples').map(([, example]): unknown => example.value);
    return [holder.example, ...named].filter((value) => value !== undefined);
  }

  /** The richest first. A property's example may be wrong, and what is optional may be beyond the sampler. */
  *#candidates(holder: Node): Iterable<unknown> {
    yield* this.#examples(holder);
    const { replies } = this.#spec;
    const name = replies.prepare(holder.schema);
    for (const optional of [true, false]) {
      for (const examples of [true, false]) yield sampleOf(name, replies.definitions, { optional, examples }) ?? null;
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

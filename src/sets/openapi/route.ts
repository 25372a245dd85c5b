import { unescape } from 'node:querystring';
import { URLSearchParams } from 'node:url';
import type { RecordedRequest } from '../../api';
import { getOwn, isRecord } from '../../platform/values';
import type { Operation } from './operation';
import { patternRegExp } from './pattern';
import { templateSource, VARIABLE } from './servers';
import { partsOf } from './shape';
import type { SpecFiles } from './spec-files';

export type Params = Record<string, string>;

/** The path of one operation. */
export class Route {
  readonly operation: Operation;
  /** Without the `#…` or `?…` that specs add to tell operations of one path apart. */
  readonly template: string;
  readonly #files: SpecFiles;
  readonly #marks: URLSearchParams;
  readonly #regExp: RegExp;
  /** With slashes allowed in every parameter. */
  #looseRegExp: RegExp | undefined;

  constructor(files: SpecFiles, operation: Operation) {
    const [, template = '', marks = ''] = /^((?:\{[^{}]*\}|[^#?])*)[#?]?(.*)$/s.exec(operation.path)!;
    this.operation = operation;
    this.template = template;
    this.#files = files;
    this.#marks = new URLSearchParams(marks);
    this.#regExp = this.#regExpWith(() => false);
  }

  match(path: string): Params | undefined {
    return this.#params(this.#regExp, path);
  }

  /** With slashes in the parameters that may hold them. */
  matchAcrossSlashes(path: string): Params | undefined {
    this.#looseRegExp ??= this.#regExpWith(() => true);
    if (!this.#looseRegExp.test(path)) return undefined;
    const params = this.#params(
      this.#regExpWith((name) => this.slashRule(name) !== undefined),
      path,
    );
    const fits = ([name, value]: [string, string]): boolean => this.slashRule(name)?.test(value) ?? true;
    return params && Object.entries(params).every(fits) ? params : undefined;
  }

  /** What a parameter must match to hold slashes, or nothing where it may hold none. */
  slashRule(name: string): RegExp | undefined {
    const parameter = this.operation.details().parameters.find((one) => one.in === 'path' && one.name === name);
    const isMarked = /^\+|[+*]$/.test(name) || parameter?.['x-multi-segment'] || parameter?.allowReserved;
    if (isMarked) return /^/;
    const pattern = partsOf(this.#files, parameter?.schema).find((part) => part.pattern)?.pattern;
    return typeof pattern === 'string' && pattern.replace(/\[\^[^\]]*\]/g, '').includes('/')
      ? patternRegExp(pattern)
      : undefined;
  }

  /** How many of its marks the request has as query keys, headers or form fields, or -1 if it lacks one that it needs. */
  marksIn({ query, headers, body }: RecordedRequest): number {
    const has = ([name, value]: [string, string]): boolean =>
      [getOwn(query, name), getOwn(headers, name.toLowerCase()), isRecord(body) ? getOwn(body, name) : undefined].some(
        (sent) => sent !== undefined && (/^(\{.*\})?$/.test(value) || sent === value),
      );
    if ([...this.#marks].every(has)) return this.#marks.size;
    return this.#isLabelled() ? 0 : -1;
  }

  /** Its mark only keeps two operations apart in the spec, as in `/files#link`, and is nothing that a client sends. */
  #isLabelled(): boolean {
    const label = /^[^?]*#([^=&?]+)$/.exec(this.operation.path)?.[1];
    try {
      return !!label && !this.operation.details().parameters.some((one) => one.name === label && one.in !== 'path');
    } catch {
      // Its flaw must not fail the requests for the other operation.
      return false;
    }
  }

  #regExpWith(hasSlashes: (name: string) => boolean): RegExp {
    return new RegExp(`^${templateSource(this.template, (name) => (hasSlashes(name) ? '(.+)' : '([^/]+)'))}$`);
  }

  #params(regExp: RegExp, path: string): Params | undefined {
    const values = regExp.exec(path);
    if (!values) return undefined;
    const names = Array.from(this.template.matchAll(VARIABLE), ([, name]) => name!);
    return Object.fromEntries(names.map((name, index) => [name, unescape(values[index + 1]!)]));
  }
}

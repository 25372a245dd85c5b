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

function sentAs({ query, headers, body }: RecordedRequest, name: string): unknown[] {
  return [getOwn(query, name), getOwn(headers, name.toLowerCase()), isRecord(body) ? getOwn(body, name) : undefined];
}

function hasMark(request: RecordedRequest, [name, value]: [string, string]): boolean {
  return sentAs(request, name).some((sent) => sent !== undefined && (/^(\{.*\})?$/.test(value) || sent === value));
}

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
  marksIn(request: RecordedRequest): number {
    if ([...this.#marks].every((mark) => hasMark(request, mark))) return this.#marks.size;
    return this.#isLabelled() ? 0 : -1;
  }

  /** The request gives one of its marks another value, as `Action=Stop` does for `#Action=Run`. */
  isRuledOutBy(request: RecordedRequest): boolean {
    return [...this.#marks].some(
      (mark) => !hasMark(request, mark) && sentAs(request, mark[0]).some((sent) => typeof sent === 'string'),
    );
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

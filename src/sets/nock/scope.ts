import { AssertionError } from 'node:assert';
import { EventEmitter } from 'node:events';
import { URL } from 'node:url';
import { describe, mistake } from '../../checks/mistake';
import { ANYTHING, BOOLEAN, check, checkOptions, FUNCTION, TEXT } from '../../checks/rules';
import { CallSite, withFrames } from '../../platform/call-site';
import { currentRealm, newArray } from '../../platform/realm';
import { isRecord, kindOf } from '../../platform/values';
import { Interceptor } from './interceptor';
import { originWithPort } from './match';
import { toRawHeaders } from './reply-headers';
import { isActive, isPending, keysOf, type ScopeSettings } from './rule';
import type * as Nock from './types';

const OPTION_RULES = {
  allowUnmocked: ANYTHING,
  reqheaders: ['an object', isRecord],
  badheaders: ['an array', Array.isArray],
  filteringScope: FUNCTION,
  conditionally: FUNCTION,
  encodedQueryParams: ANYTHING,
} as const;

function locate(base: Nock.BasePath): Pick<ScopeSettings, 'origin' | 'basePath'> {
  if (kindOf(base) === 'RegExp') return { origin: base as RegExp, basePath: '' };
  const url = URL.parse(typeof base === 'string' ? base : String((base as URL | undefined)?.href));
  if (!url || !/^https?:$/.test(url.protocol)) {
    throw mistake(`nock() takes a URL that starts with http:// or https://, or a RegExp, not ${describe(base)}.`);
  }
  return { origin: originWithPort(url.origin), basePath: url.pathname.replace(/\/$/, '') };
}

function toFilter(name: string, given: unknown, replacement: string | undefined): (text: string) => string {
  if (kindOf(given) === 'RegExp') return (text) => text.replace(given as RegExp, replacement!);
  check(`The argument of ${name}()`, given, ['a function, or a RegExp and its replacement', FUNCTION[1]]);
  return given as (text: string) => string;
}

export class Scope extends EventEmitter implements Nock.Scope {
  readonly get = this.#verb('GET');
  readonly post = this.#verb('POST');
  readonly put = this.#verb('PUT');
  readonly head = this.#verb('HEAD');
  readonly patch = this.#verb('PATCH');
  readonly merge = this.#verb('MERGE');
  readonly delete = this.#verb('DELETE');
  readonly options = this.#verb('OPTIONS');
  readonly #base: Nock.BasePath;
  readonly #settings: ScopeSettings;

  constructor(base: Nock.BasePath, options: Nock.Options = {}) {
    super();
    checkOptions('the options of nock()', options, OPTION_RULES);
    this.#base = base;
    this.#settings = {
      ...locate(base),
      ...{
        options,
        emitter: this,
        headers: [],
        rules: [],
        replyHeaders: [],
        isPersistent: false,
        hasContentLength: false,
      },
    };
  }

  intercept(uri: Nock.PathMatcher, method: string, body?: unknown, options?: Nock.Options): Nock.Interceptor {
    check('The method of intercept()', method, TEXT);
    checkOptions('the options of an interceptor', options, OPTION_RULES);
    const misplaced = Object.keys(options ?? {}).find((key) => key !== 'allowUnmocked');
    if (misplaced)
      throw mistake(`nock ignores "${misplaced}" on an interceptor. Give it to nock() itself, or remove it.`);
    return new Interceptor(this, this.#settings, { uri, method, body, options });
  }

  defaultReplyHeaders(headers: Nock.ReplyHeaders): this {
    return this.#set({ replyHeaders: toRawHeaders(headers) });
  }

  matchHeader(name: string, value: Nock.RequestHeaderMatcher): this {
    this.#settings.headers.push([name, value]);
    return this;
  }

  filteringPath(filter: unknown, replacement?: string): this {
    return this.#set({ filterPath: toFilter('filteringPath', filter, replacement) });
  }

  filteringRequestBody(filter: unknown, replacement?: string): this {
    return this.#set({ filterBody: toFilter('filteringRequestBody', filter, replacement) });
  }

  persist(flag = true): this {
    check('The argument of persist()', flag, BOOLEAN);
    // What it has answered so far does not count against it.
    if (!flag && this.#settings.isPersistent) for (const rule of this.#settings.rules) rule.uses = 0;
    return this.#set({ isPersistent: flag });
  }

  replyContentLength(): this {
    return this.#set({ hasContentLength: true });
  }

  replyDate(date = new (currentRealm().global.Date)()): this {
    return this.#set({ date });
  }

  clone(): Scope {
    return new Scope(this.#base, this.#settings.options);
  }

  activeMocks(): string[] {
    return newArray(keysOf(this.#settings.rules.filter(isActive)));
  }

  pendingMocks(): string[] {
    return newArray(keysOf(this.#settings.rules.filter(isPending)));
  }

  isDone(): boolean {
    return !this.#settings.rules.some(isPending);
  }

  done(): void {
    if (this.isDone()) return;
    const message = `Mocks not yet satisfied:\n${this.pendingMocks().join('\n')}`;
    throw withFrames(new AssertionError({ message, operator: 'fail' }), new CallSite(20).frames);
  }

  #set(settings: Partial<ScopeSettings>): this {
    Object.assign(this.#settings, settings);
    return this;
  }

  #verb(method: string): Nock.InterceptFunction {
    return (uri, body, options) => this.intercept(uri, method, body, options);
  }
}

for (const name of ['interceptors', 'keyedInterceptors', 'basePath']) {
  Object.defineProperty(Scope.prototype, name, {
    get(): never {
      throw mistake(`scope.${name} is private to nock, and is not supported. Use pendingMocks() or activeMocks().`);
    },
  });
}

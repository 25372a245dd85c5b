import type { RecordedRequest } from '../http/recorded-request';
import { CompiledPattern } from '../matching/pattern';
import type { CallSite } from '../platform/call-site';
import { BOOLEAN, checkOptions, wholeNumber } from '../checks/rules';
import { compileReply, type Responder } from '../replies/responder';

export interface StubOptions {
  /** How many requests it answers before it gives way to older stubs. The default is any number. */
  times?: number;
  /** Fails the test if it is left unused, or with some of its `times` unused. */
  required?: boolean;
}

/** What a stub that does its own routing, as a handler set's does, says of its routes. */
export interface Routes {
  /** Patterns that name the origins which it serves. */
  readonly named: readonly CompiledPattern[];
  /** The routes that a miss of this request may name, the most likely first. */
  near(request: RecordedRequest): CompiledPattern[];
}

export interface StubDefinition {
  readonly pattern: CompiledPattern;
  readonly responders: readonly Responder[];
  readonly times: number;
  readonly required: boolean | undefined;
  readonly site: CallSite;
  readonly routes?: Routes;
}

const OPTION_RULES = { times: wholeNumber(1), required: BOOLEAN };

export function defineStub(
  method: string | undefined,
  pattern: unknown,
  reply: unknown,
  options: StubOptions | undefined,
  site: CallSite,
  routes?: Routes,
): StubDefinition {
  checkOptions('the options of a stub', options, OPTION_RULES);
  return {
    pattern: new CompiledPattern(pattern, method, false),
    responders: compileReply(reply),
    times: options?.times ?? Infinity,
    required: options?.required,
    site,
    routes,
  };
}

import { describe, mistake } from '../checks/mistake';
import { ANYTHING, checkOptions } from '../checks/rules';
import type { CallSite } from '../platform/call-site';
import { isRecord } from '../platform/values';
import { registrarOf } from '../registrar';
import type { StubServer } from '../stub-server';
import { defineStub, type StubDefinition } from '../stubs/stub-definition';

const RULES = { request: ANYTHING, reply: ANYTHING, times: ANYTHING, required: ANYTHING };

/** Checks one `{ request, reply, times, required }`. */
export function defineDataStub(given: unknown, site: CallSite): StubDefinition {
  checkOptions('a stub', given, RULES);
  if (!isRecord(given) || given.request === undefined) {
    throw mistake(
      `A stub needs a "request", as in { "request": "GET /users/:id", "reply": { "body": {} } }. This is ${describe(given)} without one.`,
    );
  }
  const { request, reply, ...options } = given;
  return defineStub(undefined, request, reply, options, site);
}

export function addDataStubs(server: StubServer, definitions: readonly StubDefinition[]): void {
  for (const definition of definitions) registrarOf(server).addStub(definition);
}

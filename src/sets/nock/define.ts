import { readFileSync } from 'node:fs';
import { describe, mistake } from '../../checks/mistake';
import { check, TEXT } from '../../checks/rules';
import { currentRealm, newArray } from '../../platform/realm';
import { isRecord, messageOf } from '../../platform/values';
import { Scope } from './scope';
import type * as Nock from './types';

function baseOf({ scope, port }: Nock.Definition): Nock.BasePath {
  if (port === undefined || typeof scope !== 'string') return scope;
  const [, own] = /^[^/]*\/\/[^/]*:(\d+)(\/|$)/.exec(scope) ?? [];
  if (own && Number(own) !== Number(port))
    throw mistake(`A definition has the port ${port}, and its scope ${own}. Keep one.`);
  return own ? scope : `${scope}:${port}`;
}

function bodyOf({ response, responseIsBinary }: Nock.Definition): Nock.Body {
  if (!response || typeof response !== 'string') return response || '';
  if (responseIsBinary) return Buffer.from(response, 'hex');
  try {
    return JSON.parse(response) as object;
  } catch {
    return response;
  }
}

function toScope(definition: Nock.Definition): Nock.Scope {
  check('A definition', definition, ['an object', isRecord]);
  const { method, path, body, reply, status, rawHeaders, reqheaders, badheaders, options } = definition;
  check('The "method" of a definition', method, TEXT);
  const scope = new Scope(baseOf(definition), { ...options, reqheaders, badheaders });
  if (definition.filteringPath) scope.filteringPath(definition.filteringPath);
  if (definition.filteringRequestBody) scope.filteringRequestBody(definition.filteringRequestBody);
  return scope
    .intercept(path, method!, body)
    .reply(reply === undefined ? status : Number(reply), bodyOf(definition), rawHeaders);
}

export function define(definitions: Nock.Definition[]): Nock.Scope[] {
  if (!Array.isArray(definitions))
    throw mistake(`define() takes an array of definitions, not ${describe(definitions)}.`);
  return newArray(definitions.map(toScope));
}

export function loadDefs(path: string): Nock.Definition[] {
  const text = readFileSync(path, 'utf8');
  try {
    return currentRealm().JSON.parse(text) as Nock.Definition[];
  } catch (error) {
    throw mistake(`${path} is not JSON (${messageOf(error)}). Give a file of nock's definitions.`);
  }
}

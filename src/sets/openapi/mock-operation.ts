import { distance } from 'fastest-levenshtein';
import type { next, RecordedRequest, Reply, ReplyFields, Stub, StubOptions, StubServer } from '../../api';
import { mistake } from '../../checks/mistake';
import { check, TEXT } from '../../checks/rules';
import { statusHasBody } from '../../http/status';
import { isRecord } from '../../platform/values';
import { checkHttpReply, dataOfBody, hooksOf, mapReply } from '../../set-hooks';
import { showFile } from '../documents/file';
import { isJson, mediaFor, responseFor, type Contract } from './contract';
import { chooseMedia, usualResponse, type Generator } from './generate';
import type { Operation } from './operation';
import type { Match, Router } from './router';
import { bodyText } from './serialize';
import type { Spec } from './spec';
import type { Node } from './spec-files';

/** A reply in which what is left out comes from the spec. */
export interface OpenapiReply extends ReplyFields {
  /** The name of one of the response's `examples`. A `body` beside it replaces properties of that example. */
  example?: string;
}

type Result = OpenapiReply | Response | typeof next;

export interface OpenapiApi {
  /**
   * Stubs one operation, named by its `operationId` or as in `'GET /pets/{id}'`.
   *
   * @example
   * api.mock('getPet', { body: { name: 'Rex' } });
   * api.mock('getPet', { statusCode: 404 });
   */
  mock<Body = unknown>(
    this: void,
    operation: string,
    reply?: OpenapiReply | Reply<Body> | ((request: RecordedRequest<Body>) => Result | PromiseLike<Result>),
    options?: StubOptions,
  ): Stub<Body>;
}

export interface Api {
  readonly spec: Spec;
  readonly router: Router;
  readonly contract: Contract;
  readonly generator: Generator;
}

function findOperation({ operations, path }: Spec, name: string): Operation {
  check('The first argument of api.mock()', name, ["an operationId, or a route such as 'GET /pets/{id}'", TEXT[1]]);
  const routeOf = (operation: Operation): string => `${operation.method} ${operation.path}`;
  const route = name.replace(/^\w+ +/, (method) => `${method.trim().toUpperCase()} `);
  const found = operations.filter((operation) => operation.id === name || routeOf(operation) === route);
  if (found.length === 1) return found[0]!;
  if (found.length > 1)
    throw mistake(
      `Several operations have the id "${name}". Use ${found.map((one) => `'${routeOf(one)}'`).join(' or ')}.`,
    );
  const names = operations.map((one) => (name.includes('/') ? routeOf(one) : (one.id ?? routeOf(one))));
  const [nearest] = names.map((one) => [one, distance(one, name)] as const).sort((a, b) => a[1] - b[1]);
  throw mistake(`${showFile(path)} has no operation "${name}".${nearest ? ` The closest is "${nearest[0]}".` : ''}`);
}

function exampleOf(generator: Generator, operation: Operation, media: Node | undefined, name: unknown): unknown {
  check('"example" in a reply', name, TEXT);
  const examples = [...(media ? generator.namedExamples(media) : [])].filter(([, value]) => value !== undefined);
  const found = examples.find(([key]) => key === name);
  if (found) return found[1];
  const fix = examples.length > 0 ? `Use ${examples.map(([key]) => `"${key}"`).join(' or ')}.` : 'It has none.';
  throw mistake(`This response of ${operation.name} has no example "${name as string}". ${fix}`);
}

function overlaid(below: unknown, above: unknown): unknown {
  if (!isRecord(below) || !isRecord(above)) return above === undefined ? below : above;
  return {
    ...below,
    ...Object.fromEntries(Object.entries(above).map(([key, value]) => [key, overlaid(below[key], value)])),
  };
}

function completeFields(
  { contract, generator }: Api,
  operation: Operation,
  fields: ReplyFields,
  example: unknown,
): ReplyFields {
  if (fields.error || (fields.fault && fields.fault !== 'truncated')) return fields;
  const statusCode = fields.statusCode ?? usualResponse(operation).statusCode;
  const found = responseFor(contract, operation, statusCode);
  const declared = typeof found === 'object' ? found : { content: [], headers: [] };
  const given = fields.headers ?? {};
  const own = (Symbol.iterator in given ? [...given] : Object.entries(given)) as Array<[string, unknown]>;
  const ownHeader = (name: string): unknown => own.find(([key]) => key.toLowerCase() === name.toLowerCase())?.[1];
  const ownType = ownHeader('content-type') as string | undefined;
  const content = statusHasBody(statusCode) ? declared.content : [];
  const withExample = content.filter(([, one]) => generator.namedExamples(one).has(example as string));
  const accept = withExample.length > 0 ? chooseMedia(withExample, '')![0] : '';
  const [type, media] = ownType ? [ownType, mediaFor(content, ownType)] : (chooseMedia(content, accept) ?? []);

  let { body } = fields;
  const data = dataOfBody(body);
  if (example !== undefined) {
    const value = exampleOf(generator, operation, media, example);
    body = bodyText(type!, overlaid(value, data ?? body));
  } else if (type && media && body === undefined) body = generator.body(type, media, operation);
  else if (type && media && data) {
    const whole = generator.complete(media, data);
    if (!isJson(type) && !/urlencoded|event-stream|json/.test(type)) {
      throw mistake(`${operation.name} answers ${statusCode} with ${type}, so give its body as text or bytes.`);
    }
    body = isJson(type) ? whole : bodyText(type, whole);
  }
  const generated = { ...generator.headers(declared, operation), ...(media && { 'Content-Type': type }) };
  const added = Object.entries(generated).filter(([name]) => ownHeader(name) === undefined);
  const headers = [...added, ...own].flatMap(([name, value]) =>
    [value ?? []].flat().map((item): [string, string] => [name, item as string]),
  );
  return { ...fields, statusCode, headers, body };
}

function matchOf({ router }: Api, operation: Operation, request: RecordedRequest): Match | undefined {
  return router.route(request)?.find((match) => match.operation === operation);
}

function completeReply(api: Api, operation: Operation, reply: unknown): unknown {
  return mapReply(reply, {
    request: (request) => void Object.assign(request.params, matchOf(api, operation, request)?.params),
    fields({ example, ...fields }) {
      checkHttpReply(fields);
      return completeFields(api, operation, fields, example);
    },
  });
}

export function createApi(server: StubServer, api: Api): OpenapiApi {
  return {
    mock(name, reply = {}, options) {
      const operation = findOperation(api.spec, name);
      const where = (request: RecordedRequest): boolean => matchOf(api, operation, request) !== undefined;
      const url = api.router.urlOf(operation, hooksOf(server).takesDirectRequests());
      const pattern = { method: operation.method, url, where };
      return server.mock(pattern, completeReply(api, operation, reply) as ReplyFields, options) as Stub<never>;
    },
  };
}

import { cacheByFile, fileError } from '../documents/file';
import { isRecord } from '../../platform/values';
import { SpecFiles, type Node } from './spec-files';
import { Validator } from './validator';

/** Schemas and examples by media type. */
export type Content = ReadonlyArray<readonly [mediaType: string, media: Node]>;

export interface ResponseSpec {
  readonly content: Content;
  readonly headers: ReadonlyArray<readonly [name: string, header: Node]>;
}

export interface Operation {
  /** Such as `createPet (POST /pets)`. */
  readonly name: string;
  readonly method: string;
  readonly path: string;
  readonly servers: readonly Node[];
  readonly parameters: readonly Node[];
  readonly body: { readonly required: boolean; readonly content: Content } | undefined;
  /** By status code, range (`2XX`) or `DEFAULT`. */
  readonly responses: ReadonlyMap<string, ResponseSpec>;
}

const METHODS = ['get', 'put', 'post', 'delete', 'options', 'head', 'patch', 'trace'];

function checkVersion(path: string, { openapi, swagger }: Node): void {
  // Unquoted in YAML, 3.0 is the number 3.
  if (/^3(\.[01](\.|$)|$)/.test(String(openapi))) return;
  const found = swagger ? 'This is Swagger 2. Convert it.' : `It is ${JSON.stringify(openapi) ?? 'missing'}.`;
  throw fileError(path, '#/openapi', `The version must be 3.0 or 3.1. ${found}`);
}

/** An OpenAPI document, checked and reduced to its operations. It holds no test's state, so all tests share it. */
export class Spec {
  readonly source: SpecFiles;
  readonly operations: Operation[] = [];
  readonly requests: Validator;
  readonly replies: Validator;

  constructor(path: string) {
    const source = (this.source = new SpecFiles(path));
    checkVersion(path, source.root);
    this.requests = new Validator(source, 'request');
    this.replies = new Validator(source, 'reply');
    for (const [template, item] of source.entries(source.root, 'paths')) {
      if (!template.startsWith('/'))
        throw fileError(path, '#/paths', `The path "${template}" must start with a slash.`);
      for (const method of METHODS) {
        const node = method in item ? source.object(item, method) : undefined;
        if (node) this.operations.push(this.#operation(method.toUpperCase(), template, item, node));
      }
    }
  }

  get files(): string[] {
    return this.source.paths;
  }

  #operation(method: string, path: string, item: Node, node: Node): Operation {
    const { source, requests, replies } = this;
    const parameters = new Map<string, Node>();
    for (const parameter of [...source.list(item, 'parameters'), ...source.list(node, 'parameters')]) {
      if (
        typeof parameter.name !== 'string' ||
        !['path', 'query', 'header', 'cookie'].includes(parameter.in as string)
      ) {
        throw source.error(parameter, '', 'A parameter needs a "name", and an "in" of path, query, header or cookie.');
      }
      this.#content(parameter, requests);
      parameters.set(`${parameter.in as string} ${parameter.name}`, this.#prepared(parameter, requests));
    }
    const body = source.object(node, 'requestBody');
    const responses = source.entries(node, 'responses').map(([status, response]): [string, ResponseSpec] => {
      const headers = source
        .entries(response, 'headers')
        .map(([name, header]) => [name, this.#prepared(header, replies)] as const);
      return [status.toUpperCase(), { content: this.#content(response, replies), headers }];
    });
    const servers =
      [node, item, source.root].map((level) => source.list(level, 'servers')).find((list) => list.length > 0) ?? [];
    for (const server of servers)
      if (typeof server.url !== 'string') throw source.error(server, '/url', 'A server needs a URL.');
    return {
      name: typeof node.operationId === 'string' ? `${node.operationId} (${method} ${path})` : `${method} ${path}`,
      method,
      path,
      servers,
      parameters: [...parameters.values()],
      body: body && { required: body.required === true, content: this.#content(body, requests) },
      responses: new Map(responses),
    };
  }

  #content(holder: Node, validator: Validator): Content {
    return this.source.entries(holder, 'content').map(([type, media]) => [type, this.#prepared(media, validator)]);
  }

  /** Checks the schema now, so that a broken one is found when the file is loaded and not by some later test. */
  #prepared(holder: Node, validator: Validator): Node {
    const { schema } = holder;
    if (schema === undefined) return holder;
    if (!isRecord(schema) && typeof schema !== 'boolean')
      throw this.source.error(holder, '/schema', 'An object is expected here.');
    validator.prepare(schema);
    return holder;
  }
}

export const loadSpec = cacheByFile((path) => new Spec(path));

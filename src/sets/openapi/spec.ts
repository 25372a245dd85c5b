import { cacheByFile, fileError } from '../documents/file';
import { isRecord } from '../../platform/values';
import * as version3 from './operation';
import type { Details, Operation } from './operation';
import { SpecFiles, type Node } from './spec-files';
import * as version2 from './swagger';

const METHODS = ['get', 'put', 'post', 'delete', 'options', 'head', 'patch', 'trace', 'query'];

function readerFor(path: string, { openapi, swagger }: Node): typeof version2 {
  // Unquoted in YAML, 3.0 is the number 3.
  if (/^3(\.[012](\.|$)|$)/.test(String(openapi))) return version3;
  if (openapi === undefined && /^2(\.0)*$/.test(String(swagger))) return version2;
  const found = JSON.stringify(openapi ?? swagger) ?? 'missing';
  throw fileError(path, '#/openapi', `The version must be 3.0, 3.1 or 3.2, or Swagger 2.0. It is ${found}.`);
}

/** What `read` gives, or `undefined` for a flaw, which the operation's details report when they are read. */
function unlessFlawed(read: () => Node | undefined): Node | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

/** An OpenAPI document, reduced to its operations. It holds no test's state, so all tests share it. */
export class Spec {
  readonly path: string;
  readonly source: SpecFiles;
  readonly operations: Operation[] = [];
  readonly #reader: typeof version2;

  constructor(path: string, beforeRead: (file: string) => void) {
    this.path = path;
    const source = (this.source = new SpecFiles(path, beforeRead));
    this.#reader = readerFor(path, source.root);
    const paths = source.object(source.root, 'paths') ?? {};
    for (const template of Object.keys(paths).filter((key) => !key.startsWith('x-'))) {
      const readItem = (): Node => source.object(paths, template) ?? {};
      // A path that cannot be read may have any method.
      const item = unlessFlawed(readItem);
      for (const method of METHODS.filter((name) => !item || item[name]))
        this.#add(method.toUpperCase(), template, readItem, () => source.object(readItem(), method));
      const others = isRecord(item?.additionalOperations) ? item.additionalOperations : {};
      for (const method of Object.keys(others))
        this.#add(method.toUpperCase(), template, readItem, () => source.object(others, method));
    }
  }

  #add(method: string, template: string, readItem: () => Node, readNode: () => Node | undefined): void {
    const node = unlessFlawed(readNode) ?? {};
    const id = typeof node.operationId === 'string' ? node.operationId : undefined;
    const path = template.replace(/^\/?/, '/');
    let details: Details | undefined;
    this.operations.push({
      id,
      name: id ? `${id} (${method} ${path})` : `${method} ${path}`,
      method,
      path,
      servers: this.#reader.readServers(this.source, unlessFlawed(readItem) ?? {}, node),
      details: () => (details ??= this.#reader.readDetails(this.source, readItem(), readNode() ?? {})),
    });
  }
}

export const loadSpec = cacheByFile((path, beforeRead) => new Spec(path, beforeRead));

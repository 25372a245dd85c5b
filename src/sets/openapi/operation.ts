import { isRecord } from '../../platform/values';
import type { Node, SpecFiles } from './spec-files';

/** Schemas and examples by media type. */
export type Content = ReadonlyArray<readonly [mediaType: string, media: Node]>;

export interface ResponseSpec {
  readonly content: Content;
  readonly headers: ReadonlyArray<readonly [name: string, header: Node]>;
}

/** What an operation takes and gives, in the terms of OpenAPI 3. */
export interface Details {
  readonly parameters: readonly Node[];
  readonly body: { readonly required: boolean; readonly content: Content } | undefined;
  /** By status code, range (`2XX`) or `DEFAULT`. */
  readonly responses: ReadonlyMap<string, ResponseSpec>;
  /** Any one of these will do. Each names the schemes that it needs. */
  readonly security: readonly Node[];
}

export interface Operation {
  readonly id: string | undefined;
  /** Such as `createPet (POST /pets)`. */
  readonly name: string;
  readonly method: string;
  readonly path: string;
  readonly servers: readonly Node[];
  /** Read when first asked for. It throws for a flaw in this operation. */
  details(): Details;
}

/** Those of the path, and those of the operation, which replace them. */
export function parametersOf(files: SpecFiles, item: Node, node: Node, places: readonly string[]): Node[] {
  const parameters = new Map<string, Node>();
  for (const parameter of [...files.list(item, 'parameters'), ...files.list(node, 'parameters')]) {
    const { name, in: place } = parameter;
    if (typeof name !== 'string' || typeof place !== 'string' || !places.includes(place))
      throw files.error(parameter, '', `A parameter needs a "name", and an "in" that is one of ${places.join(', ')}.`);
    parameters.set(`${place} ${place === 'header' ? name.toLowerCase() : name}`, parameter);
  }
  return [...parameters.values()];
}

export function securityOf(files: SpecFiles, node: Node): Node[] {
  return files.list(node.security ? node : files.root, 'security');
}

function contentOf(files: SpecFiles, holder: Node): Content {
  return files.entries(holder, 'content').map(([type, media]) => {
    if (!isRecord(media.schema ?? {}) && typeof media.schema !== 'boolean')
      throw files.error(media, '/schema', 'An object is expected here.');
    return [type === '*' ? '*/*' : type, media];
  });
}

export function readDetails(files: SpecFiles, item: Node, node: Node): Details {
  const body = files.object(node, 'requestBody');
  const responses = files
    .entries(node, 'responses')
    .map(([status, response]): [string, ResponseSpec] => [
      status.toUpperCase(),
      { content: contentOf(files, response), headers: files.entries(response, 'headers') },
    ]);
  return {
    parameters: parametersOf(files, item, node, ['path', 'query', 'header', 'cookie', 'querystring']),
    body: body && { required: body.required === true, content: contentOf(files, body) },
    responses: new Map(responses),
    security: securityOf(files, node),
  };
}

export function readServers(files: SpecFiles, item: Node, node: Node): Node[] {
  const lists = [node, item, files.root].map(({ servers }) =>
    [servers]
      .flat()
      .map((server) => (typeof server === 'string' ? { url: server } : server))
      .filter((server): server is Node => isRecord(server) && typeof server.url === 'string'),
  );
  return lists.find((list) => list.length > 0) ?? [];
}

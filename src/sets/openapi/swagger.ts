import { FORM_TYPE, MULTIPART_TYPE } from '../../http/media-type';
import { getOwn, isRecord } from '../../platform/values';
import { parametersOf, securityOf, type Details, type ResponseSpec } from './operation';
import { shapeOf } from './shape';
import type { Node, SpecFiles } from './spec-files';

// Reads an operation of Swagger 2.0 as one of OpenAPI 3. There a parameter or a header is its own schema.

const STYLES: Record<string, string> = { ssv: 'spaceDelimited', tsv: 'tabDelimited', pipes: 'pipeDelimited' };

/** The operation's list, or else the spec's. */
function listOf(files: SpecFiles, node: Node, key: string): string[] {
  return [node[key] ?? files.root[key]].flat().filter((item) => typeof item === 'string');
}

function styleOf({ collectionFormat }: Node): Node {
  return { style: getOwn(STYLES, String(collectionFormat)), explode: collectionFormat === 'multi' };
}

function withSchema(files: SpecFiles, holder: Node): Node {
  const { name, in: place, required, allowEmptyValue, schema = holder } = holder;
  return files.derive(holder, { name, in: place, required, allowEmptyValue, schema, ...styleOf(holder) });
}

function bodyOf(files: SpecFiles, node: Node, parameters: readonly Node[]): Details['body'] {
  const consumes = listOf(files, node, 'consumes');
  const whole = parameters.find((parameter) => parameter.in === 'body');
  if (whole) {
    const types = consumes.length > 0 ? consumes : ['*/*'];
    return { required: whole.required === true, content: types.map((type) => [type, whole]) };
  }
  const fields = parameters.filter((parameter) => parameter.in === 'formData');
  if (fields.length === 0) return undefined;
  const byName = (make: (field: Node) => Node): Node =>
    Object.fromEntries(fields.map((field) => [field.name as string, make(field)]));
  const required = fields.filter((field) => field.required === true).map(({ name }) => name);
  const schema = files.derive(node, { type: 'object', required, properties: byName((field) => field) });
  const media = files.derive(node, { schema, encoding: byName(styleOf) });
  const types = consumes.some((type) => type.includes('form')) ? consumes : [...consumes, FORM_TYPE, MULTIPART_TYPE];
  return { required: required.length > 0, content: types.map((type) => [type, media]) };
}

function responseOf(files: SpecFiles, node: Node, response: Node): ResponseSpec {
  const examples = isRecord(response.examples) ? response.examples : {};
  const { schema } = response;
  const produces = listOf(files, node, 'produces');
  // One list serves all responses, so the errors of an operation that produces a file may well be JSON.
  const isError = shapeOf(files, schema).kind === 'object' && !produces.some((type) => /json|xml|\*/.test(type));
  const listed = isError ? ['application/json', ...produces] : produces;
  const types = !schema ? Object.keys(examples) : produces.length > 0 ? listed : ['*/*'];
  const exampleOf = (type: string): unknown => getOwn(examples, type === '*/*' ? 'application/json' : type);
  return {
    content: types.map((type) => [type, files.derive(response, { schema, example: exampleOf(type) })]),
    headers: files.entries(response, 'headers').map(([name, header]) => [name, withSchema(files, header)]),
  };
}

export function readDetails(files: SpecFiles, item: Node, node: Node): Details {
  const all = parametersOf(files, item, node, ['path', 'query', 'header', 'body', 'formData']);
  const responses = files.entries(node, 'responses');
  return {
    parameters: all.filter((one) => one.in !== 'body' && one.in !== 'formData').map((one) => withSchema(files, one)),
    body: bodyOf(files, node, all),
    responses: new Map(responses.map(([status, one]) => [status.toUpperCase(), responseOf(files, node, one)])),
    security: securityOf(files, node),
  };
}

export function readServers(files: SpecFiles, _item: Node, node: Node): Node[] {
  const { host, basePath } = files.root;
  const path = typeof basePath === 'string' ? basePath.replace(/^\/?/, '/') : '/';
  if (typeof host !== 'string' || host === '') return [{ url: path }];
  if (host.includes('://')) return [{ url: host + path }];
  const schemes = listOf(files, node, 'schemes').filter((scheme) => scheme.startsWith('http'));
  return (schemes.length > 0 ? schemes : ['https', 'http']).map((scheme) => ({ url: `${scheme}://${host}${path}` }));
}

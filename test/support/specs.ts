import { join } from 'node:path';
import { stubServer } from 'stubwright';
import { openapi } from 'stubwright/openapi';
import { scratch } from './child';

export const ref = (name) => ({ $ref: `#/components/schemas/${name}` });
export const [string, integer] = [{ type: 'string' }, { type: 'integer' }];
export const object = (properties, ...required) => ({ type: 'object', properties, required });
export const giving = (schema, type = 'application/json', more = {}) => ({ content: { [type]: { schema, ...more } } });
export const post = (body) => ({
  method: 'POST',
  headers: { 'content-type': 'application/json' },
  body: JSON.stringify(body),
});

export async function use(paths, { schemas = {}, ...root } = {}, options = {}) {
  const spec = { ...(!root.swagger && { openapi: '3.1.0', components: { schemas } }), paths, ...root };
  const file = join(scratch({ 'api.json': JSON.stringify(spec) }), 'api.json');
  return stubServer.use(await openapi(file, { generate: true, ...options }));
}

/** The message of the failure so far, or '' for none. */
export function failure() {
  try {
    stubServer.verify();
    return '';
  } catch (error) {
    return error.message;
  }
}

import { CORE_SCHEMA, load, mergeTag, YAMLException } from 'js-yaml';
import { fileError } from './file';
import { MAX_NESTING, parseJson, tooDeep } from './read-document';

const YAML_SCHEMA = CORE_SCHEMA.withTags(mergeTag);

export function isJsonDocument(path: string, text: string): boolean {
  return /\.(jsonc?|har)$/i.test(path) || (/^\s*([[{]|\/[/*])/.test(text) && !/\.ya?ml$/i.test(path));
}

/** JSON or YAML. */
export function parseDocument(path: string, text: string): unknown {
  if (isJsonDocument(path, text)) return parseJson(path, text);
  try {
    return load(text, { schema: YAML_SCHEMA, maxDepth: MAX_NESTING });
  } catch (error) {
    if (!(error instanceof YAMLException)) throw error;
    const place = error.mark ? `line ${error.mark.line + 1}, column ${error.mark.column + 1}` : '';
    if (error.reason.includes('maxDepth')) throw tooDeep(path, place);
    throw fileError(path, place, `It is not valid YAML: ${error.reason}.`);
  }
}

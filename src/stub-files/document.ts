import { parseTree } from 'jsonc-parser';
import { loadLater } from '../compat/load-later';
import { CallSite } from '../platform/call-site';
import { isRecord, messageOf } from '../platform/values';
import { fileError } from '../sets/documents/file';
import { isJsonDocument, parseDocument } from '../sets/documents/parse-document';
import { readText } from '../sets/documents/read-document';
import { MAX_HAR_MIB } from '../sets/har/archive';
import type * as Har from '../sets/har/har';
import type * as Openapi from '../sets/openapi/openapi';
import type { HandlerSet } from '../stub-server';
import { addDataStubs, defineDataStub } from './data-stubs';

const loadHar = loadLater<typeof Har>('#built/sets-har-har');
const loadOpenapi = loadLater<typeof Openapi>('#built/sets-openapi-openapi');

/** The line on which each item of the top list starts. In YAML, those are the dashes with the least indent. */
function itemLines(path: string, text: string): number[] {
  const dashes = [...text.matchAll(/^( *)-(?=\s)/gm)];
  const starts = isJsonDocument(path, text)
    ? parseTree(text)!.children!.map(({ offset }) => offset)
    : dashes.filter(([, indent]) => indent === dashes[0]![1]).map(({ index }) => index);
  let [line, previous] = [1, 0];
  return starts.map((start) => (line += text.slice(previous, (previous = start)).split('\n').length - 1));
}

function dataSet(path: string, text: string, items: unknown[]): HandlerSet {
  const lines = itemLines(path, text);
  const definitions = items.map((item, index) => {
    const line = lines[index] ?? 1;
    try {
      return defineDataStub(item, new CallSite({ file: path, line }));
    } catch (error) {
      throw fileError(path, `line ${line}`, messageOf(error));
    }
  });
  return (server) => addDataStubs(server, definitions);
}

/** A stub file in JSON or YAML, whose kind is known by its content. */
export async function loadDocument(path: string): Promise<HandlerSet> {
  const text = readText(path, MAX_HAR_MIB);
  const document = parseDocument(path, text);
  if (Array.isArray(document)) return dataSet(path, text, document);
  if (isRecord(document) && ('openapi' in document || 'swagger' in document))
    return loadOpenapi().openapi(path, { generate: true });
  if (isRecord(document) && 'log' in document) return loadHar().har(path);
  throw fileError(
    path,
    '',
    'It is no OpenAPI document, HAR recording or list of { request, reply }. Put single stubs in a list too.',
  );
}

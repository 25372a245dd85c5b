import type * as BusboyModule from '@fastify/busboy';
import { loadLater } from '../compat/load-later';
import { nextTurn } from '../platform/clock';
import { newBytes, newRecord } from '../platform/realm';
import { decodeText } from './body';
import { nestFields } from './fields';
import { FORM_TYPE, isJsonType, isTextType } from './media-type';

/** A file in a multipart body. */
export interface RecordedFile {
  filename: string;
  type: string;
  bytes: Uint8Array;
  text: string;
}

type Part = string | { filename: string; type: string; chunks: Buffer[] };

function isText(type: string): boolean {
  return isTextType(type) || isJsonType(type) || type === FORM_TYPE;
}

const loadBusboy = loadLater<typeof BusboyModule>('@fastify/busboy');

/** Browsers and `fetch` escape these three characters in a name, and no others. */
function unescapeName(name = ''): string {
  return name.replace(/%22|%0D|%0A/g, decodeURIComponent);
}

function readParts(content: Buffer, contentType: string): Promise<Array<[string, Part]> | undefined> {
  const { Busboy } = loadBusboy();
  return new Promise((resolve) => {
    const parts: Array<[string, Part]> = [];
    const malformed = (): void => resolve(undefined);
    const parser = new Busboy({
      headers: { 'content-type': contentType },
      preservePath: true,
      isPartAFile: (_name, type = '', filename) => filename !== undefined || !isText(type),
      limits: { fieldSize: Infinity, headerPairs: Infinity, headerSize: content.length },
    });
    parser.on('field', (name: string | undefined, value) => parts.push([unescapeName(name), value]));
    parser.on('file', (name: string | undefined, stream, filename: string | undefined, _encoding, type) => {
      const chunks: Buffer[] = [];
      parts.push([unescapeName(name), { filename: unescapeName(filename), type, chunks }]);
      stream.on('data', (chunk: Buffer) => chunks.push(chunk)).on('error', malformed);
    });
    parser.on('finish', () => resolve(parts)).on('error', malformed);
    parser.end(content);
    // Busboy does no I/O, so when it has not finished in two turns it never will, as with some malformed bodies.
    void nextTurn().then(nextTurn).then(malformed);
  });
}

function toValue(part: Part): string | RecordedFile {
  if (typeof part === 'string') return part;
  const bytes = Buffer.concat(part.chunks);
  const { filename, type } = part;
  return Object.assign(newRecord(), { filename, type, bytes: newBytes(bytes), text: decodeText(bytes, undefined) });
}

/** The fields of a `multipart/form-data` body, or `undefined` when it is malformed. */
export async function parseMultipart(content: Buffer, contentType: string): Promise<object | undefined> {
  const parts = await readParts(content, contentType).catch(() => undefined);
  return parts && nestFields(parts.map(([name, part]) => [name, toValue(part)] as const));
}

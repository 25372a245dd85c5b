import { isUtf8 } from 'node:buffer';
import { readFileSync, statSync } from 'node:fs';
import { TextDecoder } from 'node:util';
import { printParseErrorCode, stripComments, visit } from 'jsonc-parser';
import { messageOf } from '../../platform/values';
import { fileError } from './file';

export const MAX_NESTING = 256;
const MIB = 1024 * 1024;

/** UTF-8 or UTF-16, with or without a byte order mark. What is neither was saved by a Windows editor. */
function decode(bytes: Buffer): string {
  const [first, second] = bytes;
  let encoding = isUtf8(bytes) ? 'utf-8' : 'windows-1252';
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) encoding = 'utf-16le';
  if ((first === 0xfe && second === 0xff) || first === 0) encoding = 'utf-16be';
  return new TextDecoder(encoding).decode(bytes);
}

/** Every file that has been read or looked for, so that the command can watch them. */
export const documentsRead = new Set<string>();

export function readText(path: string, maxMiB: number): string {
  documentsRead.add(path);
  let bytes: Buffer | undefined;
  try {
    if (statSync(path).size <= maxMiB * MIB) bytes = readFileSync(path);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw fileError(path, '', code === 'ENOENT' ? 'The file does not exist.' : `The file cannot be read (${code}).`);
  }
  if (!bytes) throw fileError(path, '', `The file is larger than the limit of ${maxMiB} MiB. Split it.`);
  if (bytes.toString('latin1', 0, 4) === 'PK\x03\x04' || (bytes[0] === 0x1f && bytes[1] === 0x8b)) {
    throw fileError(path, '', 'The file is compressed. Unpack it, and name the file inside.');
  }
  const text = decode(bytes);
  if (text.trim() === '') throw fileError(path, '', 'The file is empty.');
  return text;
}

export function tooDeep(path: string, place: string): Error {
  return fileError(path, place, `The nesting is deeper than the limit of ${MAX_NESTING} levels.`);
}

/** `JSON.parse` is the fast way, but often does not say where it failed, and takes any depth. This finds the place. */
function throwAtJsonFault(path: string, text: string, disallowComments: boolean): void {
  let depth = 0;
  const at = (line: number, column: number): string => `line ${line + 1}, column ${column + 1}`;
  const enter = (_offset: number, _length: number, line: number, column: number): void => {
    if (++depth > MAX_NESTING) throw tooDeep(path, at(line, column));
  };
  const leave = (): void => void depth--;
  const onError = (code: number, _offset: number, _length: number, line: number, column: number): never => {
    const reason = printParseErrorCode(code)
      .replace(/\B[A-Z]/g, ' $&')
      .toLowerCase();
    throw fileError(path, at(line, column), `It is not valid JSON: ${reason}.`);
  };
  const visitor = { onObjectBegin: enter, onArrayBegin: enter, onObjectEnd: leave, onArrayEnd: leave, onError };
  visit(text, visitor, { disallowComments });
}

function nestsWithin(value: unknown, levels: number): boolean {
  if (typeof value !== 'object' || value === null) return true;
  return levels > 0 && Object.values(value).every((member) => nestsWithin(member, levels - 1));
}

function parseCommented(path: string, text: string): unknown {
  try {
    return JSON.parse(stripComments(text, ' '));
  } catch (error) {
    throw fileError(path, '', `It is not valid JSON: ${messageOf(error)}.`);
  }
}

/** Use `disallowComments` for a file that will be written back, which would lose them. */
export function parseJson(path: string, text: string, disallowComments = false): unknown {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    throwAtJsonFault(path, text, disallowComments);
    value = parseCommented(path, text);
  }
  if (!nestsWithin(value, MAX_NESTING)) throwAtJsonFault(path, text, disallowComments);
  return value;
}

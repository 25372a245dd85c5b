import type { Entry, Har } from 'har-format';
import { fileError } from '../documents/file';
import { parseJson, readText } from '../documents/read-document';
import { isRecord } from '../../platform/values';

export const MAX_HAR_MIB = 256;

/** What stands for a credential in a recording. When requests are compared, it matches anything. */
export const MASK = 'REDACTED';

/** Reads a HAR file, and checks what is needed to tell its requests apart. A bad response spoils only its entry. */
export function readArchive(path: string): Har {
  const archive = parseJson(path, readText(path, MAX_HAR_MIB));
  const entries = isRecord(archive) && isRecord(archive.log) ? archive.log.entries : undefined;
  if (!Array.isArray(entries)) throw fileError(path, 'log.entries', 'A HAR file has a list of entries here.');
  entries.forEach((entry: Partial<Entry> | null, index) => {
    for (const field of ['method', 'url'] as const) {
      if (typeof entry?.request?.[field] === 'string') continue;
      throw fileError(
        path,
        `log.entries[${index}].request.${field}`,
        'It is missing or not text. Mend or remove the entry.',
      );
    }
  });
  return archive as Har;
}

/** A list of names and values, without what is neither. Exporters leave such lists out, and people edit them. */
export function pairsOf(list: unknown): Array<[name: string, value: string]> {
  return (Array.isArray(list) ? list : []).flatMap((item): Array<[string, string]> => {
    if (!isRecord(item) || typeof item.name !== 'string') return [];
    return [[item.name, typeof item.value === 'string' || typeof item.value === 'number' ? String(item.value) : '']];
  });
}

export function headerOf(list: unknown, name: string): string | undefined {
  return pairsOf(list).find(([key]) => key.toLowerCase() === name)?.[1];
}

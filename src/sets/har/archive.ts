import type { Entry, Har } from 'har-format';
import { cacheByFile, fileError } from '../documents/file';
import { parseJson, readText } from '../documents/read-document';
import { isRecord } from '../../platform/values';

export const MAX_HAR_MIB = 256;

/** What stands for a credential in a recording. When requests are compared, it matches anything. */
export const MASK = 'REDACTED';

/** In a request of version 2, stands for a number that is a credential. It is JSON for 0. */
export const NUMBER_MASK = '0e0';

/** The version of our conventions: the masks, the fields that start with "_", and the order of entries. */
export const VERSION = 2;

export interface TestName {
  /** Relative to the recording. */
  readonly file?: string;
  readonly name: string;
}

export interface StoredEntry extends Entry {
  _stubwright?: number;
  _test?: TestName;
}

export interface Archive extends Har {
  log: Omit<Har['log'], 'entries'> & { entries: StoredEntry[] };
}

/** 0 for an entry that another tool wrote. */
export function versionOf({ _stubwright = 0 }: StoredEntry): number {
  return _stubwright;
}

/** Reads a HAR file, and checks what is needed to tell its requests apart. A bad response spoils only its entry. */
export function readArchive(path: string, isForWriting = false): Archive {
  const archive = parseJson(path, readText(path, MAX_HAR_MIB), isForWriting);
  const entries = isRecord(archive) && isRecord(archive.log) ? archive.log.entries : undefined;
  if (!Array.isArray(entries)) throw fileError(path, 'log.entries', 'A HAR file has a list of entries here.');
  entries.forEach((entry: Partial<StoredEntry> | null, index) => {
    if (entry?._stubwright !== undefined && entry._stubwright > VERSION) {
      throw fileError(
        path,
        `log.entries[${index}]`,
        'A later release of Stubwright has recorded it. Upgrade stubwright.',
      );
    }
    for (const field of ['method', 'url'] as const) {
      if (typeof entry?.request?.[field] === 'string') continue;
      throw fileError(
        path,
        `log.entries[${index}].request.${field}`,
        'It is missing or not text. Mend or remove the entry.',
      );
    }
  });
  return archive as Archive;
}

/** Throws for a file with comments, which saving would lose. */
export const checkWritable = cacheByFile((path) => void readArchive(path, true));

/** A list of names and values, without what is neither. Exporters leave such lists out, and people edit them. */
export function pairsOf(list: unknown): Array<[name: string, value: string]> {
  return (Array.isArray(list) ? list : []).flatMap((item): Array<[string, string]> => {
    if (!isRecord(item) || typeof item.name !== 'string') return [];
    const { name } = item;
    return [item.value]
      .flat()
      .map((value) => [name, typeof value === 'string' || typeof value === 'number' ? String(value) : '']);
  });
}

export function headerOf(list: unknown, name: string): string | undefined {
  return pairsOf(list).find(([key]) => key.toLowerCase() === name)?.[1];
}

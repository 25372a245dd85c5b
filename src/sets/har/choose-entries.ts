import { headerOf, versionOf, type StoredEntry, type TestName } from './archive';
import { textFits } from './fingerprint';

/** With another value of one of these, a reply is another's. */
export const DECIDING = ['range', 'x-amz-target', 'soapaction'];
/** These choose among entries, and rule none out. */
const PREFERRING = ['accept'];
/** An exporter's file has these from the browser's own settings and cache, so they count only in one of ours. */
const PREFERRING_IN_OURS = ['accept-language', 'if-none-match', 'if-modified-since'];

export const SELECTING_HEADERS = [...DECIDING, ...PREFERRING, ...PREFERRING_IN_OURS];

export interface Asker {
  readonly test: TestName | undefined;
  /** What another test has recorded counts as missing. */
  readonly isRecording: boolean;
}

function narrow<Item>(items: readonly Item[], isPreferred: (item: Item) => boolean): readonly Item[] {
  const preferred = items.filter(isPreferred);
  return preferred.length > 0 ? preferred : items;
}

export function idOfTest(test: TestName | undefined): string {
  return JSON.stringify([test?.file, test?.name]);
}

/** Of the entries that have a request's method, URL and body, those that are its answers, in turn. */
export function chooseEntries<Item extends { readonly entry: StoredEntry }>(
  fitting: readonly Item[],
  headers: Record<string, string>,
  { test, isRecording }: Asker,
): readonly Item[] {
  const agrees = ({ entry }: Item, name: string): boolean => headerOf(entry.request.headers, name) === headers[name];
  const hasName = ({ entry }: Item): boolean =>
    entry._test?.name === test?.name || (!!test && textFits(String(entry._test?.name), test.name));
  const isOwn = (item: Item): boolean => item.entry._test?.file === test?.file && hasName(item);
  const isDecided = (item: Item): boolean => DECIDING.every((name) => agrees(item, name));
  let items = narrow(fitting, isDecided).filter((item) => versionOf(item.entry) < 2 || isDecided(item));
  if (isRecording) items = items.filter((item) => isOwn(item) || !item.entry._test);
  // Its own; or those of a test that has moved to another file; or those of no test; or those of one other test.
  const preferences = [isOwn, hasName, ({ entry }: Item) => !entry._test];
  const owner = idOfTest(preferences.reduce<readonly Item[]>(narrow, items)[0]?.entry._test);
  const owned: readonly Item[] = items.filter(({ entry }) => idOfTest(entry._test) === owner);
  const names = owned.every(({ entry }) => versionOf(entry) >= 2) ? [...PREFERRING, ...PREFERRING_IN_OURS] : PREFERRING;
  return names.reduce((rest, name) => narrow(rest, (item) => agrees(item, name)), owned);
}

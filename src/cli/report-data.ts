import { plural } from '../diagnostics/show-value';
import type { SavedEntry } from '../host/saved-run';
import type { ExchangeView, GroupView, PageData } from '../page/page-data';
import { viewSpecs } from '../page/spec-views';
import type { Run } from './read-run';

/** A browser is slow to open more than this. */
const MAX_BODIES_MB = 100;
const LEFT_OUT = '<left out of this page>';

const byText = new Intl.Collator('en', { numeric: true }).compare;

function latestOfEachTest(entries: readonly SavedEntry[]): SavedEntry[] {
  return [...new Map(entries.map((entry) => [JSON.stringify([entry.file, entry.test]), entry])).values()];
}

/** One for each line of which no stub was used. */
function unusedOf(entries: readonly SavedEntry[]): string[] {
  const used = new Set(entries.flatMap((entry) => entry.used));
  const unused = new Map(entries.flatMap((entry) => entry.unused).map(({ line, text }) => [line, text]));
  return [...unused.keys()]
    .filter((line) => !used.has(line))
    .sort(byText)
    .map((line) => unused.get(line)!);
}

/** Past the limit, only failed tests and what has gone wrong keep their bodies. */
function withinLimit(entries: readonly SavedEntry[]): { groups: GroupView[]; isWhole: boolean } {
  let room = MAX_BODIES_MB * 1e6;
  const fit = (exchange: ExchangeView, hasFailed = false): ExchangeView => {
    const { request, response, messages, hasGoneWrong } = exchange;
    room -= request.body.length + (response?.body.length ?? 0) + (messages?.length ?? 0);
    if (room >= 0 || ((hasFailed || hasGoneWrong) && room >= -MAX_BODIES_MB * 1e6)) return exchange;
    return {
      ...exchange,
      request: { ...request, body: request.body && LEFT_OUT },
      response: response && { ...response, body: response.body && LEFT_OUT },
      messages: messages && LEFT_OUT,
    };
  };
  const groups = entries.map(({ file, test, hasFailed, exchanges }) => ({
    file,
    test,
    hasFailed,
    exchanges: exchanges.map((one) => fit(one, hasFailed)),
  }));
  return { groups, isWhole: room >= 0 };
}

export function reportData({ header, entries: all, unreadable, earlierRuns }: Run): PageData {
  const entries = header.isWatching ? latestOfEachTest(all) : all;
  const { groups, isWhole } = withinLimit(
    entries.filter(({ exchanges }) => exchanges.length > 0).sort((a, b) => byText(a.file ?? '', b.file ?? '')),
  );
  // A worker lists the operations of a spec only once, which may be in an entry that a later one has replaced.
  const lists = all.flatMap(({ specs }) => specs.map((spec) => ({ ...spec, exercised: [] })));
  return {
    notes: [
      `The run began at ${new Date(header.startedAt).toLocaleString('sv')}.`,
      ...(unreadable > 0
        ? [`Left out ${plural(unreadable, 'unfinished line')}, as a worker leaves when it is killed.`]
        : []),
      ...(earlierRuns > 0 ? [`Left out ${plural(earlierRuns, 'earlier run')}.`] : []),
      ...(isWhole ? [] : [`Left out bodies past the first ${MAX_BODIES_MB} MB.`]),
    ],
    groups,
    unused: unusedOf(entries),
    specs: viewSpecs([...lists, ...entries.flatMap(({ specs }) => specs)]),
  };
}

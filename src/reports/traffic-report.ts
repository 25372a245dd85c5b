import { plural } from '../diagnostics/show-value';
import type { ExchangeRecord } from '../engine/exchange-record';
import { columnsOf, hasGoneWrong, showExchange, showStub } from '../engine/show-exchange';
import type { TestTraffic, TrafficEntry } from '../engine/test-traffic';
import { shadowedLines } from './shadowed-stubs';
import { unusedIn } from './unused-stubs';

const MAX_ROWS = 16;
const ROWS_AT_EACH_END = 4;
const MAX_SHADOWED = 6;
const MAX_UNUSED = 4;
const MAX_PADDING = 70;

/** Shadowed stubs are looked for in this many of the latest requests, and in all that are shown. */
const MAX_SEARCHED = 1000;

/** Requests in a row that went alike. `number` is that of the first. */
interface Row {
  readonly entry: TrafficEntry;
  readonly number: number;
  readonly key: string;
  /** It went wrong, or is the first to show that some stub is shadowed. */
  readonly isNotable: boolean;
  count: number;
}

function toRows(entries: readonly TrafficEntry[], dropped: number): Row[] {
  const rows: Row[] = [];
  const known = new Set<string>();
  for (const [index, entry] of entries.entries()) {
    const { record } = entry;
    const shadowed = entries.length - index <= MAX_SEARCHED ? shadowedLines(entry) : [];
    const showsMore = shadowed.filter((line) => !known.has(line) && known.add(line)).length > 0;
    const key = [showExchange(record), record.received.recorded.url, record.received.lateFrom].join();
    const last = rows.at(-1);
    if (last?.key === key && last.entry.record.stub === record.stub && !showsMore) last.count++;
    else rows.push({ entry, number: dropped + index + 1, key, isNotable: showsMore || hasGoneWrong(record), count: 1 });
  }
  return rows;
}

/** The first and the last, and between them the notable ones before any others. */
function chooseRows(rows: readonly Row[]): Row[] {
  const ends = [...rows.slice(0, ROWS_AT_EACH_END), ...rows.slice(-ROWS_AT_EACH_END)];
  const byWorth = new Set([...ends, ...rows.filter(({ isNotable }) => isNotable).reverse(), ...rows.toReversed()]);
  return [...byWorth].slice(0, MAX_ROWS).sort((a, b) => a.number - b.number);
}

function exchangeLines(entries: readonly TrafficEntry[], dropped: number): string[] {
  const rows = chooseRows(toRows(entries, dropped));
  const cells = rows.map(({ entry, number, count }) => {
    const [request, handler] = columnsOf(entry.record);
    return [`  ${number}. ${request}${count > 1 ? ` (${count} times)` : ''}`, handler] as const;
  });
  const width = Math.min(MAX_PADDING, Math.max(...cells.map(([start]) => start.length)));
  const shown = new Set<string>();
  const lines = rows.flatMap(({ entry, number }, index) => {
    // Each is named once, under the first request that it lost.
    const shadowed = shadowedLines(entry)
      .filter((line) => !shown.has(line) && shown.size < MAX_SHADOWED && shown.add(line))
      .map((line) => ' '.repeat(`  ${number}. `.length) + line);
    return [`${cells[index]![0].padEnd(width)}   ${cells[index]![1]}`.trimEnd(), ...shadowed];
  });
  const hidden = dropped + entries.length - rows.reduce((sum, { count }) => sum + count, 0);
  return hidden > 0 ? [...lines, `  … and ${plural(hidden, 'more request')}`] : lines;
}

function unusedLines({ tables }: TestTraffic): string[] {
  const unused = unusedIn([...tables.values()]);
  const lines = unused.slice(0, MAX_UNUSED).map((definition) => `Unused: ${showStub(definition)}`);
  return unused.length > MAX_UNUSED
    ? [...lines, `  … and ${plural(unused.length - MAX_UNUSED, 'more unused stub')}`]
    : lines;
}

/** What a test that has ended sent, in about 30 lines at most. It is empty for one with no requests and no stubs. */
export function trafficReport(traffic: TestTraffic, isHidden?: (record: ExchangeRecord) => boolean): string {
  const entries = traffic.entries.filter(({ record }) => !isHidden?.(record));
  const unused = unusedLines(traffic);
  if (entries.length + unused.length === 0) return '';
  const lines = entries.length > 0 ? exchangeLines(entries, traffic.dropped) : ['  No requests.'];
  return ['Traffic of this test:', ...lines, ...unused].join('\n');
}

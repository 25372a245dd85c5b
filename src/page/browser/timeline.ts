import type { ExchangeView, GroupView } from '../page-data';
import { byId, element, fill } from './dom';

/** As in the style sheet. */
const ROW_HEIGHT = 28;
const SPARE_ROWS = 5;

export interface Selection {
  readonly group: GroupView;
  readonly exchange: ExchangeView;
}

/** An exchange with the time that its group spans, or without an exchange, the heading of a group. */
interface Row {
  readonly group: GroupView;
  readonly exchange?: ExchangeView;
  readonly from: number;
  readonly to: number;
}

function rowsOf(group: GroupView, isShown: (selection: Selection) => boolean): Row[] {
  const { exchanges, file, test } = group;
  const from = exchanges.reduce((first, { startedAt }) => Math.min(first, startedAt), Infinity);
  const to = exchanges.reduce((last, { startedAt, duration = 0 }) => Math.max(last, startedAt + duration), from + 1);
  const rows = exchanges
    .filter((exchange) => isShown({ group, exchange }))
    .map((exchange) => ({ group, exchange, from, to }));
  return rows.length > 0 && (file ?? test) !== undefined ? [{ group, from, to }, ...rows] : rows;
}

function drawHeading({ test, file = '', hasFailed }: GroupView): HTMLElement {
  const cells = [element('span', '', test ?? 'Outside any test'), element('span', 'quiet', file)];
  return element('div', 'row group', ...cells, ...(hasFailed ? [element('span', 'bad', 'failed')] : []));
}

function drawExchange(exchange: ExchangeView, { from, to }: Row): HTMLElement {
  const { method, url, status, hasGoneWrong, startedAt, duration = to - startedAt } = exchange;
  const tone = hasGoneWrong ? 'bad' : 'good';
  const bar = element('span', `bar ${tone}`);
  bar.style.marginLeft = `${(96 * (startedAt - from)) / (to - from)}%`;
  bar.style.width = `${(96 * duration) / (to - from)}%`;
  const cells = [
    element('span', 'method', method),
    element('span', 'url', url),
    element('span', `status ${tone}`, status),
  ];
  return element('div', 'row exchange', ...cells, element('span', 'track', bar));
}

/** The list of exchanges. Only the rows in view are in the document, so its length costs nothing. */
export class Timeline {
  readonly #list = byId('list');
  readonly #onSelect: (selection: Selection | undefined) => void;
  #rows: Row[] = [];
  #selected = -1;

  constructor(onSelect: (selection: Selection | undefined) => void) {
    this.#onSelect = onSelect;
    this.#list.addEventListener('scroll', () => this.#draw());
    this.#list.addEventListener('keydown', (event) => this.#onKey(event));
    new ResizeObserver(() => this.#draw()).observe(this.#list);
  }

  /** Keeps the selection where it can. With `follows`, a list that was scrolled to its end stays there. */
  show(groups: readonly GroupView[], isShown: (selection: Selection) => boolean, follows = false): void {
    const list = this.#list;
    const wasAtEnd = list.scrollTop + list.clientHeight >= list.scrollHeight - 1;
    const before = this.#rows[this.#selected];
    const rows = (this.#rows = groups.flatMap((group) => rowsOf(group, isShown)));
    const choices: Array<(row: Row) => unknown> = [
      ({ group, exchange }) => before && exchange?.id === before.exchange!.id && (follows || group === before.group),
      ({ exchange }) => exchange?.failure,
      ({ exchange }) => exchange,
    ];
    byId('rows').style.height = `${rows.length * ROW_HEIGHT}px`;
    if (follows && wasAtEnd) list.scrollTop = list.scrollHeight;
    this.#select(choices.map((isIt) => rows.findIndex(isIt)).find((index) => index >= 0) ?? -1, !follows);
  }

  #select(index: number, scrolls: boolean): void {
    const list = this.#list;
    const { group, exchange } = this.#rows[(this.#selected = index)] ?? {};
    // With the row above it, which may be its heading.
    const [top, bottom] = [(index - 1) * ROW_HEIGHT, (index + 1) * ROW_HEIGHT];
    if (scrolls) list.scrollTop = Math.max(Math.min(list.scrollTop, top), bottom - list.clientHeight);
    this.#draw();
    this.#onSelect(exchange && { group: group!, exchange });
  }

  #onKey(event: KeyboardEvent): void {
    const page = Math.floor(this.#list.clientHeight / ROW_HEIGHT);
    const steps = { ArrowDown: 1, ArrowUp: -1, PageDown: page, PageUp: -page, End: Infinity, Home: -Infinity };
    const step = steps[event.key as keyof typeof steps] as number | undefined;
    if (!step || this.#rows.length === 0) return;
    event.preventDefault();
    const index = Math.max(0, Math.min(this.#rows.length - 1, this.#selected + step));
    this.#select(this.#rows[index]!.exchange ? index : index + (step < 0 && index > 0 ? -1 : 1), true);
  }

  #draw(): void {
    const { scrollTop, clientHeight } = this.#list;
    const first = Math.max(0, Math.floor(scrollTop / ROW_HEIGHT) - SPARE_ROWS);
    const inView = this.#rows.slice(first, Math.ceil((scrollTop + clientHeight) / ROW_HEIGHT) + SPARE_ROWS);
    const drawn = inView.map((row, offset) => this.#drawRow(row, first + offset));
    fill(byId('rows'), drawn);
    this.#list.setAttribute('aria-activedescendant', `row-${this.#selected}`);
  }

  #drawRow(row: Row, index: number): HTMLElement {
    const drawn = row.exchange ? drawExchange(row.exchange, row) : drawHeading(row.group);
    drawn.style.top = `${index * ROW_HEIGHT}px`;
    if (!row.exchange) return Object.assign(drawn, { role: 'presentation' });
    drawn.addEventListener('pointerdown', () => {
      this.#select(index, false);
      this.#list.focus();
    });
    return Object.assign(drawn, { id: `row-${index}`, role: 'option', ariaSelected: String(index === this.#selected) });
  }
}

import type { OperationView, PageData, SpecView } from '../page-data';
import { byId, element, fill } from './dom';

let shown = '';

function mark(text: string, isExercised: boolean): HTMLElement {
  const marked = element('span', isExercised ? 'good' : 'quiet', `${isExercised ? '✓' : '✗'} ${text}`);
  return Object.assign(marked, { title: isExercised ? 'Exercised' : 'Not exercised' });
}

function operationRow({ name, isExercised, statuses }: OperationView): HTMLElement {
  const marks = statuses.map((one) => mark(one.status, one.isExercised));
  return element('tr', '', element('td', '', mark(name, isExercised)), element('td', '', ...marks));
}

function specParts({ file, operations }: SpecView): HTMLElement[] {
  const exercised = operations.filter(({ isExercised }) => isExercised).length;
  const head = element('tr', '', element('th', '', 'Operation'), element('th', '', 'Statuses'));
  return [
    element('h2', '', `${file}: ${exercised} of ${operations.length} operations`),
    fill(element('table', ''), [head, ...operations.map(operationRow)]),
  ];
}

/** Fills the views of unused stubs and of coverage. */
export function showSummaries({ unused, specs }: PageData): void {
  const before = shown;
  shown = JSON.stringify([unused, specs]);
  if (shown === before) return;
  byId('unused-tab').textContent = `Unused stubs (${unused.length})`;
  fill(byId('unused'), [
    unused.length > 0 ? element('pre', '', unused.join('\n')) : element('p', 'quiet', 'No stub is unused.'),
  ]);
  fill(
    byId('coverage'),
    specs.length > 0 ? specs.flatMap(specParts) : [element('p', 'quiet', 'No OpenAPI spec was used.')],
  );
}

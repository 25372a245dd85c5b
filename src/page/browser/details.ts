import type { ExchangeView } from '../page-data';
import { byId, element, fill } from './dom';
import type { Selection } from './timeline';

let shown: ExchangeView | undefined;

function part(title: string, ...texts: Array<string | undefined>): HTMLElement[] {
  const blocks = texts.flatMap((text) => (text ? element('pre', '', text) : []));
  return blocks.length > 0 ? [element('h3', '', title), ...blocks] : [];
}

function snippetPart(snippet: NonNullable<ExchangeView['snippet']>): HTMLElement[] {
  const [heading, block] = part(snippet.heading, snippet.text) as [HTMLElement, HTMLElement];
  const button = element('button', '', 'Copy the stub');
  button.addEventListener('click', () => {
    getSelection()!.selectAllChildren(block);
    // A page from another host than loopback has no navigator.clipboard.
    button.textContent = document.execCommand('copy') ? 'Copied' : 'Selected: copy it with the keyboard';
  });
  return [heading, block, button];
}

function partsOf({ group, exchange }: Selection): HTMLElement[] {
  const { method, url, status, hasGoneWrong, startedAt, duration, request, response, snippet } = exchange;
  const time = `${new Date(startedAt).toLocaleString()}, ${duration === undefined ? 'still open' : `${duration.toFixed(1)} ms`}`;
  return [
    element('h2', '', `${method} ${url} → `, element('span', hasGoneWrong ? 'bad' : 'good', status)),
    element('p', 'quiet', [group.test, group.file, time].filter(Boolean).join(' · ')),
    ...part('Failure', exchange.failure),
    ...(snippet ? snippetPart(snippet) : []),
    ...part('Answered by', exchange.handler),
    ...part('Request', request.headers, request.body),
    ...part('Reply', response?.headers, response?.body),
    ...part('Messages', exchange.messages),
  ];
}

/** Leaves the focus and any selected text alone while the exchange stays the same. */
export function showDetails(selection: Selection | undefined): void {
  if (selection && JSON.stringify(selection.exchange) === JSON.stringify(shown)) return;
  shown = selection?.exchange;
  fill(byId('details'), selection ? partsOf(selection) : [element('p', 'quiet', 'No exchanges to show.')]);
}

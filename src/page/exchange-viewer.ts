import { printFinding, type Finding } from '../diagnostics/finding';
import { createMasker } from '../diagnostics/masking';
import { clip, escapeControls, plural } from '../diagnostics/show-value';
import { KEPT_BYTES, type ExchangeRecord } from '../engine/exchange-record';
import { columnsOf, hasGoneWrong, statusOf } from '../engine/show-exchange';
import { clientOf, type RecordedRequest } from '../http/recorded-request';
import type { RecordedResponse } from '../http/recorded-response';
import { ContentWriter } from '../reports/content-writer';
import type { ExchangeView, MessageView } from './page-data';

const MAX_BODY_LENGTH = 20_000;
const MAX_URL_LENGTH = 2000;
// eslint-disable-next-line no-control-regex -- the colours of an assertion's message
const COLOUR = /\x1b\[[\d;]*m/g;

/** Text that a terminal or a page shows as it is. */
export function plainText(text: string): string {
  return escapeControls(text.replace(COLOUR, ''), '\n\t');
}

function shorten(text: string): string {
  const rest = text.length - MAX_BODY_LENGTH;
  return rest > 0 ? `${text.slice(0, MAX_BODY_LENGTH)}\n… and ${plural(rest, 'more character')}` : text;
}

/** Turns exchanges into what the page shows. It remembers their credentials, to mask them where later ones echo them. */
export class ExchangeViewer {
  readonly #masker = createMasker();
  readonly #content = new ContentWriter(this.#masker, [], shorten);

  view(records: readonly ExchangeRecord[]): ExchangeView[] {
    for (const record of records) this.learn(record);
    return records.map((record) => this.#view(record));
  }

  learn(record: ExchangeRecord): void {
    this.#view(record);
  }

  /** Masks the credentials that it has learnt, and escapes control characters. */
  mask(text: string): string {
    return plainText(this.#masker.echoes(text));
  }

  #view(record: ExchangeRecord): ExchangeView {
    const { id, startedAt, duration, head, handler, finding, body } = record;
    const request = record.received.recorded;
    const { messages } = clientOf(request);
    const url = this.#masker.url(request.url);
    // On a real port a miss or an error has a reply, which only repeats the failure.
    const response = head && handler && handler !== 'miss' ? record.response(KEPT_BYTES) : undefined;
    const isStreamed = messages?.kept.some(({ from }) => from === 'client');
    return {
      id,
      startedAt,
      duration,
      method: escapeControls(request.method),
      url: escapeControls(clip(url, MAX_URL_LENGTH)),
      status: statusOf(record),
      hasGoneWrong: finding !== undefined || (hasGoneWrong(record) && record.outcome !== 'pending'),
      handler: this.mask(columnsOf(record)[1]),
      request: this.#message(request, isStreamed ? 0 : request.bytes.length),
      response: response && this.#message(response, messages ? 0 : body.size),
      messages: messages && shorten(this.#content.messages(messages).join('\n')),
      ...(finding && this.#failure(finding)),
    };
  }

  #message(message: RecordedRequest | RecordedResponse, size: number): MessageView {
    const headers = Object.entries<string | string[]>(message.headers)
      .flatMap(([name, values]) => [values].flat().map((value) => `${name}: ${this.#masker.header(name, value)}`))
      .map((line) => escapeControls(line))
      .join('\n');
    if (size > KEPT_BYTES) return { headers, body: `<${plural(size, 'byte')}>` };
    const lines = size > 0 ? this.#content.body(message, String(message.headers['content-type'] ?? '')) : [];
    return { headers, body: shorten(lines.join('\n')) };
  }

  #failure(finding: Finding): Pick<ExchangeView, 'failure' | 'snippet'> {
    const { snippets } = finding;
    const lines = printFinding(finding);
    // The stub, its heading and what follows are shown apart.
    const end = snippets ? lines.indexOf(`  ${snippets[0]}`) - 1 : undefined;
    return {
      failure: this.mask(lines.slice(0, end).join('\n').trimEnd()),
      snippet: snippets && { heading: lines[end!]!.replace(/:$/, ''), text: this.mask(snippets.join('\n')) },
    };
  }
}

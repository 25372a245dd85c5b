import { BOOLEAN, ANYTHING, checkOptions, type Rule } from '../checks/rules';
import { createMasker } from '../diagnostics/masking';
import { OPERATION_HEADERS } from '../diagnostics/operation';
import { escapeControls, plural } from '../diagnostics/show-value';
import { KEPT_BYTES, type ExchangeRecord } from '../engine/exchange-record';
import { statusOf } from '../engine/show-exchange';
import { decodePercent } from '../http/percent-encoding';
import { clientOf } from '../http/recorded-request';
import { CompiledPattern, type Pattern } from '../matching/pattern';
import { getOwn } from '../platform/values';
import { ContentWriter, indent } from './content-writer';

export interface TranscriptOptions {
  /** Leaves out the requests that do not match. */
  only?: Pattern;
  /** The names of the headers to show, of requests and replies. */
  headers?: readonly string[];
  /** The names of query keys, and of body fields at any depth, to leave out. */
  ignore?: readonly string[];
  /** Sorts the exchanges, for requests that are sent in parallel. */
  sort?: boolean;
}

function names(example: string): Rule {
  return [
    `a list of names, such as ['${example}']`,
    (value) => Array.isArray(value) && value.every((name) => typeof name === 'string'),
  ];
}

const RULES: Record<keyof TranscriptOptions, Rule> = {
  only: ANYTHING,
  headers: names('content-type'),
  ignore: names('timestamp'),
  sort: BOOLEAN,
};

/** Operating systems hand out free ports from here up. */
const FIRST_FREE_PORT = 32768;
const LOOPBACK_PORT = /((?:localhost|127(?:\.\d+){3}|\[::1?\]|0\.0\.0\.0)(?::|%3A))(\d{5})\b/gi;

/** Writes one exchange. */
class ExchangeWriter {
  readonly #masker = createMasker();
  readonly #content: ContentWriter;
  readonly #headerNames: readonly string[];
  readonly #ignored: readonly string[];

  constructor({ headers = [], ignore = [] }: TranscriptOptions) {
    this.#content = new ContentWriter(this.#masker, ignore);
    this.#headerNames = [...new Set([...OPERATION_HEADERS, ...headers.map((name) => name.toLowerCase())])];
    this.#ignored = ignore;
  }

  write(record: ExchangeRecord): string {
    const request = record.received.recorded;
    const { messages } = clientOf(request);
    // On a real port a miss or an error has a reply, with lines of code in it.
    const response =
      record.head && record.handler && record.handler !== 'miss' ? record.response(KEPT_BYTES) : undefined;
    // The messages of a call that streams both ways are shown in their order, below.
    const hasBody = !messages?.kept.some(({ from }) => from === 'client');
    const body = hasBody ? this.#content.body(request, request.headers['content-type']) : [];
    const lines = [
      `→ ${request.method} ${this.#url(request.url)}`,
      ...indent([...this.#headers(request.headers), ...body]),
      `← ${statusOf(record)}`,
      ...indent(this.#headers(response?.headers ?? {})),
    ];
    if (messages) lines.push(...indent(this.#content.messages(messages)));
    else if (response && record.body.size > KEPT_BYTES) lines.push(`  <${plural(record.body.size, 'byte')}>`);
    else if (response) lines.push(...indent(this.#content.body(response, String(response.headers['content-type']))));
    return lines
      .join('\n')
      .replace(LOOPBACK_PORT, (all, host: string, port: string) => (+port < FIRST_FREE_PORT ? all : `${host}PORT`));
  }

  #url(url: string): string {
    const [, path, query = ''] = /^([^?]*)\??(.*)$/s.exec(url)!;
    const isIgnored = (pair: string): boolean => {
      const name = decodePercent(pair.split('=', 1)[0]!);
      return [name, ...name.split(/[[\]]+/)].some((key) => this.#ignored.includes(key));
    };
    // Whole first, so that a credential under an ignored key is still known where it is echoed.
    this.#masker.url(url);
    const kept = query.split('&').filter((pair) => pair !== '' && !isIgnored(pair));
    return escapeControls(this.#masker.url(kept.length > 0 ? `${path}?${kept.join('&')}` : path!));
  }

  #headers(headers: Record<string, string | string[]>): string[] {
    const masked = Object.fromEntries(
      Object.entries(headers).map(([name, values]) => [
        name,
        [values].flat().map((value) => this.#masker.header(name, value).replace(/(boundary=)[^;]+/, '$1BOUNDARY')),
      ]),
    );
    return this.#headerNames.flatMap((name) =>
      (getOwn(masked, name) ?? []).map((value) => escapeControls(`${name}: ${value}`)),
    );
  }
}

/** The exchanges as text that is the same on every run. */
export function transcriptOf(records: readonly ExchangeRecord[], options: TranscriptOptions | undefined): string {
  checkOptions('the options of transcript()', options, RULES);
  const pattern = new CompiledPattern(options?.only ?? {});
  const writer = new ExchangeWriter(options ?? {});
  // The first pass teaches the masker the credentials of all, which any may echo.
  for (const record of records) writer.write(record);
  const blocks = records.filter(({ received }) => pattern.match(received)).map((record) => writer.write(record));
  return (options?.sort ? blocks.sort() : blocks).join('\n\n') || 'No requests.';
}

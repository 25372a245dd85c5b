import { withoutMocks } from '../compat/load-later';
import { headerValue, type HeaderList } from '../http/headers';
import { isLoopback, withoutBrackets } from '../http/target';
import { ignore } from '../platform/values';

const PAYLOAD_METHOD = /^(POST|PUT|PATCH|QUERY|PROPFIND|PROPPATCH)$/;

/** Asks Node's fetch what it would send, which differs between versions of Node. Nothing is sent. */
export class FetchProbe {
  readonly #nodeFetch: typeof fetch;
  /** `undefined` where fetch has refused the origin. */
  readonly #byOrigin = new Map<string, HeaderList | undefined>();

  constructor(nodeFetch: typeof fetch) {
    this.#nodeFetch = nodeFetch;
  }

  /** False for a port that the Fetch standard blocks, such as 6000, or if fetch reaches its dispatcher only later. */
  wouldSendTo(url: URL): boolean {
    return this.#addedFor(url) !== undefined;
  }

  /** All the headers of a plain fetch, as a server would receive them. */
  completeHeaders(url: URL, method: string, given: HeaderList, bodyLength: number): HeaderList {
    const added = this.#addedFor(url)!.filter(([name]) => headerValue(given, name) === undefined);
    const length: HeaderList =
      bodyLength > 0 || PAYLOAD_METHOD.test(method) ? [['content-length', `${bodyLength}`]] : [];
    return [
      ['host', url.host],
      ['connection', method === 'HEAD' ? 'close' : 'keep-alive'],
      ...given,
      ...added,
      ...length,
    ];
  }

  /** Fetch adds other headers for each of these three kinds of origin. */
  #addedFor({ protocol, hostname, port }: URL): HeaderList | undefined {
    const host = protocol === 'http:' && isLoopback(withoutBrackets(hostname)) ? 'localhost' : 'self-check.invalid';
    return this.#ask(`${protocol}//${host}:${port}`);
  }

  #ask(origin: string): HeaderList | undefined {
    if (this.#byOrigin.has(origin)) return this.#byOrigin.get(origin);
    let added: HeaderList | undefined;
    const dispatch = ({ headers }: { headers: Record<string, string> }): void => void (added = Object.entries(headers));
    withoutMocks(() => void this.#nodeFetch(origin, { dispatcher: { dispatch } as never }).catch(ignore));
    this.#byOrigin.set(origin, added);
    return added;
  }
}

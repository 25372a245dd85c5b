import { NO_BYTES } from '../http/recorded-request';
import { nextTurn } from '../platform/clock';
import { mistake } from '../checks/mistake';
import { ignore, kindOf } from '../platform/values';
import { assemble, prepareFields, whole, type EncodedBody, type PreparedReply } from './prepared-reply';
import { openChunks, servedOnce, StreamBody, type Chunks } from './stream-body';

/** Keeps what it has read, so that one `Response` can answer many requests. */
class ReplayableBody {
  readonly #source: Chunks;
  readonly #reads: Array<Promise<Uint8Array | undefined>> = [];
  #readers = 0;
  #ended = false;
  #cancelled = false;

  constructor(stream: ReadableStream) {
    this.#source = openChunks(stream);
  }

  /** A Response does not say whether it was made from a string or a stream. A string is all there at once. */
  async encode(): Promise<EncodedBody> {
    const atOnce = async (): Promise<Uint8Array | undefined> => {
      const first = await this.#read(0);
      return !first ? NO_BYTES : (await this.#read(1)) ? undefined : first;
    };
    const bytes = await Promise.race([atOnce().catch(ignore), nextTurn()]);
    return bytes ? whole(bytes) : { body: new StreamBody(() => this.#open()) };
  }

  #read(index: number): Promise<Uint8Array | undefined> {
    return (this.#reads[index] ??= this.#source.read().then((chunk) => {
      this.#ended = !chunk;
      return chunk;
    }));
  }

  #open(): Chunks {
    if (this.#cancelled) throw servedOnce();
    this.#readers++;
    let index = 0;
    return {
      read: () => this.#read(index++),
      cancel: () => {
        if (--this.#readers > 0 || this.#ended) return;
        this.#cancelled = true;
        this.#source.cancel();
      },
    };
  }
}

const prepared = new WeakMap<Response, Promise<PreparedReply>>();

export function isResponse(value: unknown): value is Response {
  return kindOf(value) === 'Response';
}

export function checkResponse(response: Response): void {
  if (prepared.has(response) || response.type === 'error') return;
  if (response.bodyUsed || response.body?.locked) {
    throw mistake('The body of this Response has been read. Reply with a new Response, or clone() it before reading.');
  }
  prepareFields({ statusCode: response.status });
}

async function prepare(response: Response): Promise<PreparedReply> {
  if (response.type === 'error') return prepareFields({ fault: 'reset' });
  const { status, statusText, headers, body } = response;
  const encoded = body ? await new ReplayableBody(body).encode() : whole(NO_BYTES);
  return assemble({ statusCode: status, statusText: statusText || undefined, headers }, encoded);
}

export function prepareResponse(response: Response): Promise<PreparedReply> {
  checkResponse(response);
  if (!prepared.has(response)) prepared.set(response, prepare(response));
  return prepared.get(response)!;
}

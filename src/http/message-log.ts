import { toJsonValue } from '../platform/values';

const MAX_KEPT = 1024 * 1024;
/** What each message costs besides its content. */
const OVERHEAD = 64;

export interface LoggedMessage {
  readonly from: 'client' | 'server';
  readonly data: string | Uint8Array;
}

/** The messages of a WebSocket or a gRPC call, both ways and in order, up to about 1 MiB. */
export class MessageLog {
  readonly kept: LoggedMessage[] = [];
  /** How many came after those. */
  dropped = 0;
  /** How it ended, such as a gRPC status. */
  ending: string | undefined;
  #size = 0;

  add(from: LoggedMessage['from'], data: LoggedMessage['data']): void {
    if ((this.#size += data.length + OVERHEAD) <= MAX_KEPT) this.kept.push({ from, data });
    else this.dropped++;
  }

  /** Adds a decoded message, as JSON. */
  addData(from: LoggedMessage['from'], data: unknown): void {
    this.add(from, this.#size > MAX_KEPT ? '' : JSON.stringify(data, toJsonValue));
  }
}

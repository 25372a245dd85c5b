import { join } from 'node:path';
import { MessageChannel, receiveMessageOnPort, Worker } from 'node:worker_threads';
import type { Sender } from '../engine/sender';
import { refusalOf } from '../engine/submit';
import { Refusal } from '../http/refusal';
import { normalOrigin, originOf, targetOfRequestLine } from '../http/target';
import { ignore } from '../platform/values';
import type { ThreadData } from './blocked-port-thread';
import { Logins } from './logins';
import { SCHEME_HEADER } from './port-tunnels';

export const BLOCKED_PORT_THREAD = join(__dirname, 'wire-blocked-port-thread.js');

const MAX_START_MS = 30_000;
const REQUEST_LINE = /^([A-Z-]+) (\S+) HTTP\/1/;
const REASON =
  'It comes from a synchronous child process, which no stub can answer, because the test is blocked until that ' +
  'process ends. Start it with exec, execFile or spawn, and await it.';

function headerIn(head: string, name: string): string | undefined {
  return new RegExp(`\r\n${name}: *([^\r]*)`, 'i').exec(head)?.[1];
}

/** The port for synchronous children, which block this thread. Another thread resets each request, and each is a miss. */
export class BlockedPort {
  readonly #logins = new Logins();
  readonly #channel = new MessageChannel();
  readonly #thread: Worker;
  readonly #url: string;
  #latest: Sender | undefined;

  constructor() {
    const { port1, port2 } = this.#channel;
    const result = new Int32Array(new SharedArrayBuffer(4));
    const workerData: ThreadData = { result, channel: port2, schemeHeader: SCHEME_HEADER };
    // Without the user's preloads, which may need this thread in order to start.
    this.#thread = new Worker(BLOCKED_PORT_THREAD, { workerData, transferList: [port2], execArgv: [], env: {} });
    this.#thread.on('error', ignore).unref();
    Atomics.wait(result, 0, 0, MAX_START_MS);
    if (result[0]! <= 0) {
      this.close();
      throw new Error('The child was not started, because no port on 127.0.0.1 could be opened for its requests.');
    }
    this.#url = originOf('http:', '127.0.0.1', result[0]);
    // For a process that a synchronous child has left running.
    port1.on('message', (starts: string[]) => this.#refuse(starts)).unref();
  }

  urlFor(sender: Sender): string {
    return this.#logins.urlFor(this.#url, (this.#latest = sender));
  }

  /** Makes misses of the requests so far, without waiting for the event loop. */
  refuseArrived(): void {
    for (let next; (next = receiveMessageOnPort(this.#channel.port1));) this.#refuse(next.message as string[]);
  }

  close(): void {
    this.#channel.port1.close();
    void this.#thread.terminate();
    // `terminate` keeps the process alive until the thread has ended.
    this.#thread.unref();
  }

  #refuse([outer = '', inner = '']: string[]): void {
    const [, outerMethod = 'UNKNOWN', outerLine = '/'] = REQUEST_LINE.exec(outer) ?? [];
    const [, method = outerMethod, line = outerLine] = REQUEST_LINE.exec(inner) ?? [];
    const scheme = headerIn(outer, SCHEME_HEADER);
    const target = targetOfRequestLine(scheme ? normalOrigin(`${scheme}://${outerLine}`) : this.#url, method, line);
    const sender = this.#logins.senderOf(headerIn(outer, 'proxy-authorization')) ?? this.#latest!;
    refusalOf(sender, { method, target, headers: [] }, new Refusal(REASON));
  }
}

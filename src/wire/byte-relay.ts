import type { Duplex } from 'node:stream';
import { runAsRemoteTest, type RemoteTest } from '../engine/async-context';
import { realSetImmediate } from '../platform/clock';
import type { Connection, ExpectedRequest, Onward } from './connection';
import { headerLines } from './http1-upstream';
import { onwardOf } from './onward';

/** A request that is being passed on. */
interface Passing {
  readonly test: RemoteTest | undefined;
  /** Settles once its client has read the reply. */
  readonly reading: Promise<void>;
  isRead: boolean;
  /** Absent while it is being opened. */
  tunnel?: Duplex;
}

function withHeaders(start: Buffer, { headers }: Onward): Buffer {
  const lineEnd = start.indexOf('\n') + 1;
  return Buffer.concat([start.subarray(0, lineEnd), Buffer.from(headerLines(headers)), start.subarray(lineEnd)]);
}

/**
 * In a child, passes each request of a connection to the port of its test, without parsing it or its reply. The client
 * has to say where each request starts, and when it has read the reply.
 */
export class ByteRelay {
  readonly #connection: Connection;
  readonly #handOver: () => void;
  /** By the key of their way onward. */
  readonly #tunnels = new Map<string, Duplex>();
  #latest: Passing | undefined;

  /** `handOver` is called for the first request that has to be parsed, and takes the connection for good. */
  constructor(connection: Connection, handOver: () => void) {
    this.#connection = connection;
    this.#handOver = handOver;
  }

  start(): void {
    const { socket } = this.#connection;
    socket.on('drain', () => this.#tunnels.forEach((tunnel) => tunnel.resume()));
    socket.on('close', () => this.#closeTunnels());
    socket.on('data', this.#onData).resume();
  }

  readonly #onData = (chunk: Buffer): void => {
    this.#connection.socket.pause();
    this.#pass(chunk).catch((error: Error) => this.#tell(() => this.#connection.fail(error)));
  };

  async #pass(chunk: Buffer): Promise<void> {
    const connection = this.#connection;
    const { socket, next } = connection;
    const offset = connection.bytesTaken - chunk.length;
    const isStart = next?.sending?.offset === offset;
    const onward = isStart ? this.#onwardOf(next) : undefined;
    if (onward) await this.#begin(connection.takeExpected(), onward);
    else if (isStart || !this.#latest) return this.#leaveToParser(chunk);
    const own = chunk.subarray(0, (connection.next?.sending?.offset ?? Infinity) - offset);
    if (own.length < chunk.length) socket.unshift(chunk.subarray(own.length));
    this.#latest!.tunnel!.write(onward ? withHeaders(own, onward) : own, () => socket.resume());
    if (socket.destroyed) this.#closeTunnels();
  }

  /** `undefined` for a request that has to be parsed. */
  #onwardOf({ request, origin, sending }: ExpectedRequest): Onward | undefined {
    if (request.sender.kind !== 'relayed' || sending!.isUpgrade) return undefined;
    const onward = onwardOf(this.#connection, request, origin!);
    return onward.isDirect ? undefined : onward;
  }

  async #begin({ request, sending }: ExpectedRequest, onward: Onward): Promise<void> {
    const connection = this.#connection;
    const test = request.sender.kind === 'relayed' ? request.sender.test : undefined;
    const passing: Passing = { test, reading: sending!.reading, isRead: false };
    request.end();
    connection.activeRequests++;
    void passing.reading.then(() => {
      passing.isRead = true;
      connection.activeRequests--;
    });
    // Nothing marks where one reply ends, so those of two tests must not be on their way together.
    if (this.#latest && this.#latest.test !== test) await this.#latest.reading;
    this.#latest = passing;
    passing.tunnel = this.#tunnels.get(onward.key) ?? (await this.#open(onward));
  }

  async #leaveToParser(chunk: Buffer): Promise<void> {
    const { socket } = this.#connection;
    await this.#latest?.reading;
    this.#closeTunnels();
    if (socket.destroyed) return;
    socket.off('data', this.#onData).unshift(chunk);
    this.#handOver();
  }

  /** What the client does about a reply or an error, such as a retry, has the async context in which it hears of that. */
  #tell<Result>(work: () => Result): Result {
    return runAsRemoteTest(this.#latest?.test, work);
  }

  async #open({ key, connect }: Onward): Promise<Duplex> {
    const connection = this.#connection;
    const tunnel = await connect('http/1.1');
    // The end of an idle tunnel is not the client's concern, since its next request may be another test's.
    const onEnd = (work: () => unknown): void => {
      if (this.#tunnels.get(key) === tunnel) this.#tunnels.delete(key);
      if (this.#latest?.tunnel === tunnel && !this.#latest.isRead) this.#tell(work);
    };
    this.#tunnels.set(key, tunnel);
    return (
      tunnel
        .on('data', (chunk: Buffer) => this.#tell(() => connection.socket.write(chunk)) || tunnel.pause())
        .on('end', () => onEnd(() => connection.socket.end()))
        // fetch misses an error that comes in the same tick as the headers.
        .on('error', (error) => onEnd(() => realSetImmediate(() => connection.fail(error))))
    );
  }

  #closeTunnels(): void {
    for (const tunnel of this.#tunnels.values()) tunnel.destroy();
    this.#tunnels.clear();
  }
}

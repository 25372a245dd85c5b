import type { Duplex } from 'node:stream';
import { runAsRemoteTest, type RemoteTest } from '../engine/async-context';
import { realSetImmediate } from '../platform/clock';
import type { Connection, ExpectedRequest, Onward } from './connection';
import { headerLines } from './http1-upstream';
import { onwardOf } from './onward';

/** The request whose bytes are being passed on. */
interface Current {
  readonly test: RemoteTest | undefined;
  readonly tunnel: Duplex;
  /** Settles once its client has read the reply. */
  readonly reading: Promise<void>;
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
  #current: Current | undefined;
  /** The one that got the latest request, whose body may outlast its reply. */
  #latestTunnel: Duplex | undefined;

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
    this.#pass(chunk).catch((error: Error) => this.#connection.fail(error));
  };

  async #pass(chunk: Buffer): Promise<void> {
    const connection = this.#connection;
    const { socket, next } = connection;
    const offset = connection.bytesTaken - chunk.length;
    const onward = next?.sending?.offset === offset ? await this.#begin(next) : undefined;
    if (onward === 'parse') {
      this.#closeTunnels();
      socket.off('data', this.#onData).unshift(chunk);
      return this.#handOver();
    }
    const own = chunk.subarray(0, (connection.next?.sending?.offset ?? Infinity) - offset);
    if (own.length < chunk.length) socket.unshift(chunk.subarray(own.length));
    this.#latestTunnel!.write(onward ? withHeaders(own, onward) : own, () => socket.resume());
    if (socket.destroyed) this.#closeTunnels();
  }

  async #begin({ request, origin, sending }: ExpectedRequest): Promise<Onward | 'parse'> {
    const { sender } = request;
    const { reading, isUpgrade } = sending!;
    const onward = sender.kind === 'relayed' && !isUpgrade && onwardOf(this.#connection, request, origin!);
    const test = sender.kind === 'relayed' ? sender.test : undefined;
    const needsParsing = !onward || onward.isDirect;
    // Pipelined replies must come in order, and two tunnels would not keep that.
    if (this.#current && (needsParsing || this.#current.test !== test)) await this.#current.reading;
    if (needsParsing) return 'parse';
    const tunnel = this.#tunnels.get(onward.key) ?? (await this.#open(onward));
    const current = (this.#current = { test, tunnel, reading });
    this.#latestTunnel = tunnel;
    void reading.then(() => this.#current === current && (this.#current = undefined));
    this.#connection.takeExpected().request.end();
    return onward;
  }

  async #open({ key, connect }: Onward): Promise<Duplex> {
    const connection = this.#connection;
    const tunnel = await connect('http/1.1');
    // What the client does next, such as a retry, has the async context in which it hears of this.
    const tell = <Result>(work: () => Result): Result => runAsRemoteTest(this.#current?.test, work);
    // The end of an idle tunnel is not the client's concern, since its next request may be another test's.
    const onEnd = (work: () => unknown): void => {
      if (this.#tunnels.get(key) === tunnel) this.#tunnels.delete(key);
      if (this.#current?.tunnel === tunnel) tell(work);
    };
    this.#tunnels.set(key, tunnel);
    return (
      tunnel
        .on('data', (chunk: Buffer) => tell(() => connection.socket.write(chunk)) || tunnel.pause())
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

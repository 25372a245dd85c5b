import type { Readable } from 'node:stream';
import type { LiveRequest } from '../engine/live-request';
import type { Upgrade } from '../engine/outcome';
import type { HeaderList } from '../http/headers';
import type { RequestHead } from '../http/recorded-request';
import type { PreparedReply } from '../replies/prepared-reply';
import type { Front } from './front';

/** The way back to the client of one request, in either protocol. */
export interface ReplyWriter {
  readonly headersSent: boolean;
  writeHead(reply: PreparedReply, hasBody: boolean): void;
  /** Sends the head without waiting for the first chunk. */
  flush(): void;
  /** False when the client must catch up first. */
  write(chunk: Uint8Array): boolean;
  onDrain(listener: () => void): void;
  end(lastChunk: Uint8Array): void;
  /** Stops after what has been written, without the ending that HTTP requires. */
  breakOff(cause?: unknown): void;
}

/** A request as the server's end of a connection has it, in either protocol. */
export interface IncomingRequest {
  readonly request: LiveRequest;
  readonly head: RequestHead;
  /** The origin that the client's socket is connected to. */
  readonly peer: string;
  /** Absent when the head says that there is none. */
  readonly body: Readable | undefined;
  readonly writer: ReplyWriter;
  /** Both ends may send at once, so a real server may have to answer before the body has ended. */
  readonly isDuplex?: boolean;
  readonly isFetch?: boolean;
  readonly front?: Front;
  readonly hasEnded?: () => boolean;
  /** The kind of request that stubs cannot answer, if it is one. */
  readonly unstubbable?: string;
  /** Present for a WebSocket handshake. */
  upgrade?(upgrade: Upgrade): void;
  /** Calls `listener` when the client has gone, which may be now. */
  onClose(listener: () => void): void;
  /** Fails the client with this very error where possible. A failure to connect takes the connection with it. */
  fail(error: Error, isConnectFailure?: boolean): void;
  /** Sends it on, and resolves to the real reply. After an upgrade the two sockets are joined, and there is none. */
  forward(body: Uint8Array | Readable, headers: HeaderList): Promise<PreparedReply | undefined>;
}

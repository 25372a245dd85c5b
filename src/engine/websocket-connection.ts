import { check, type Rule } from '../checks/rules';
import type { ReceivedMessage } from '../diagnostics/message-lines';
import type { MessageLog } from '../http/message-log';
import type { RecordedRequest } from '../http/recorded-request';
import { recordMessage, type WebSocketMessage } from '../http/websocket-message';
import { copyData, newRecord } from '../platform/realm';
import { encodeMessage, type MessageSocket, type MessageSocketListener } from '../replies/websocket';
import { Channel } from './channel';
import type { Log } from './log';

/**
 * The server's end of one WebSocket. It ends with its test.
 *
 * @example
 * connection.onMessage(({ body }) => connection.send({ echo: body }));
 */
export interface WebSocketConnection<Body = unknown> {
  /** The handshake. */
  readonly request: RecordedRequest;
  /** What the client has sent, in order. */
  readonly messages: Array<WebSocketMessage<Body>>;
  readonly closed: Promise<{ code: number; reason: string }>;
  /** A string is sent as text, bytes and Blobs as binary, and all else as JSON. */
  send(data: unknown): void;
  /** An error from `listener` fails the test. */
  onMessage(listener: (message: WebSocketMessage<Body>) => unknown): void;
  close(code?: number, reason?: string): void;
  /** Drops the connection without a closing handshake. The client sees the code 1006. */
  terminate(): void;
}

/** What a connection needs of the test that owns it. */
export interface ConnectionHost {
  readonly log: MessageLog;
  /** Runs the user's callback as that test. An error from it fails the test, and is then given to `onError`. */
  call(source: string, callback: () => unknown, onError: () => void): void;
  refuseTooLarge(): void;
}

const INTERNAL_ERROR = 1011;
const CLOSE_CODE: Rule = [
  'a code that may be sent: 1000 to 1003, 1007 to 1014, or 3000 to 4999 (for 1006, use terminate())',
  (value) =>
    value === undefined || (typeof value === 'number' && /^(100[0-37-9]|101[0-4]|[34]\d{3})$/.test(`${value}`)),
];
const CLOSE_REASON: Rule = [
  'text of at most 123 bytes',
  (value) => value === undefined || (typeof value === 'string' && Buffer.byteLength(value) <= 123),
];

/** A connection as the engine holds it. */
export class ActiveConnection extends Channel<WebSocketConnection> implements MessageSocketListener {
  isOpen = true;
  readonly #socket: MessageSocket;
  readonly #host: ConnectionHost;

  constructor(request: RecordedRequest, socket: MessageSocket, host: ConnectionHost, messages: Log<ReceivedMessage>) {
    super('connection', request, messages);
    this.#socket = socket;
    this.#host = host;
    this.handle.send = (data) => this.#send(data);
    this.handle.close = (code, reason) => this.#close(code, reason);
    this.handle.terminate = () => {
      this.isOpen = false;
      socket.terminate();
    };
  }

  /** An error from the user's callback also closes the connection, or its client would wait in vain. */
  call(source: string, callback: () => unknown): void {
    this.#host.call(source, callback, () => this.#close(INTERNAL_ERROR, undefined));
  }

  onMessage(content: Buffer, isBinary: boolean): void {
    const recorded = recordMessage(content, isBinary);
    this.#host.log.add('client', isBinary ? content : recorded.text);
    this.addMessage(recorded);
    for (const listener of [...this.listeners]) {
      // A copy, so that what a listener changes does not change what the stub says was sent.
      this.call('an onMessage listener', () => listener(copyData(recorded)));
    }
  }

  onTooLarge(): void {
    this.isOpen = false;
    this.#host.refuseTooLarge();
  }

  onClose(code: number, reason: string): void {
    this.isOpen = false;
    this.resolveClosed(Object.assign(newRecord(), { code, reason }));
  }

  #send(data: unknown): void {
    const encoded = encodeMessage(data);
    if (!this.isOpen) return;
    // A Blob can be read only later.
    const isBlob = typeof encoded !== 'string' && 'size' in encoded;
    this.#host.log.add('server', isBlob ? `<Blob of ${encoded.size} bytes>` : encoded);
    this.#socket.send(encoded);
  }

  #close(code: number | undefined, reason: string | undefined): void {
    check('The code of close()', code, CLOSE_CODE);
    check('The reason of close()', reason, CLOSE_REASON);
    if (!this.isOpen) return;
    this.isOpen = false;
    this.#socket.close(code ?? (reason === undefined ? undefined : 1000), reason);
  }
}

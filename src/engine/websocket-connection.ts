import { check, FUNCTION, type Rule } from '../checks/rules';
import type { ReceivedMessage } from '../diagnostics/message-lines';
import type { MessageLog } from '../http/message-log';
import type { RecordedRequest } from '../http/recorded-request';
import { recordMessage, type WebSocketMessage } from '../http/websocket-message';
import { copyData, currentRealm, newArray, newRecord } from '../platform/realm';
import { encodeMessage, type MessageSocket, type MessageSocketListener } from '../replies/websocket';
import { MESSAGES, type MessageView } from './message-stub';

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
export class ActiveConnection implements MessageSocketListener {
  readonly handle: WebSocketConnection;
  /** Neither end has begun to close it. */
  isOpen = true;
  /** `waitForConnection()` has returned it. */
  wasAwaited = false;
  readonly #socket: MessageSocket;
  readonly #host: ConnectionHost;
  readonly #onReceived: (message: ReceivedMessage) => void;
  readonly #messages: ReceivedMessage[] = [];
  readonly #listeners: Array<(message: WebSocketMessage) => unknown> = [];
  #resolveClosed!: (result: { code: number; reason: string }) => void;

  constructor(
    request: RecordedRequest,
    socket: MessageSocket,
    host: ConnectionHost,
    onReceived: (message: ReceivedMessage) => void,
  ) {
    this.#socket = socket;
    this.#host = host;
    this.#onReceived = onReceived;
    const messages = this.#messages;
    const handle: WebSocketConnection = {
      request,
      get messages() {
        return newArray(messages.map(({ recorded }) => recorded));
      },
      closed: new (currentRealm().global.Promise)((resolve) => (this.#resolveClosed = resolve)),
      send: (data) => {
        const encoded = encodeMessage(data);
        if (!this.isOpen) return;
        // A Blob can be read only later.
        host.log.add(
          'server',
          typeof encoded !== 'string' && 'size' in encoded ? `<Blob of ${encoded.size} bytes>` : encoded,
        );
        socket.send(encoded);
      },
      onMessage: (listener) => {
        check('The argument of onMessage()', listener, FUNCTION);
        this.#listeners.push(listener);
      },
      close: (code, reason) => this.#close(code, reason),
      terminate: () => {
        this.isOpen = false;
        socket.terminate();
      },
    };
    const view: MessageView = { subject: 'connection', messages, explainEmpty: () => undefined };
    this.handle = Object.defineProperty(handle, MESSAGES, { value: () => view });
  }

  /** An error from the user's callback also closes the connection, or its client would wait in vain. */
  call(source: string, callback: () => unknown): void {
    this.#host.call(source, callback, () => this.#close(INTERNAL_ERROR, undefined));
  }

  onMessage(content: Buffer, isBinary: boolean): void {
    const message = { recorded: recordMessage(content, isBinary), handshake: this.handle.request };
    this.#messages.push(message);
    this.#host.log.add('client', isBinary ? content : message.recorded.text);
    this.#onReceived(message);
    for (const listener of [...this.#listeners]) {
      // A copy, so that what a listener changes does not change what the stub says was sent.
      this.call('an onMessage listener', () => listener(copyData(message.recorded)));
    }
  }

  onTooLarge(): void {
    this.isOpen = false;
    this.#host.refuseTooLarge();
  }

  onClose(code: number, reason: string): void {
    this.isOpen = false;
    this.#resolveClosed(Object.assign(newRecord(), { code, reason }));
  }

  #close(code: number | undefined, reason: string | undefined): void {
    check('The code of close()', code, CLOSE_CODE);
    check('The reason of close()', reason, CLOSE_REASON);
    if (!this.isOpen) return;
    this.isOpen = false;
    this.#socket.close(code ?? (reason === undefined ? undefined : 1000), reason);
  }
}

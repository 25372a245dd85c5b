import { mistake } from '../checks/mistake';
import { receivedMessageLines, type ReceivedMessage } from '../diagnostics/message-lines';
import { showValue } from '../diagnostics/show-value';
import type { RecordedRequest } from '../http/recorded-request';
import type { WebSocketMessage } from '../http/websocket-message';
import { MessagePattern } from '../matching/message-pattern';
import { newArray } from '../platform/realm';
import { isRecord, kindOf } from '../platform/values';
import { encodeMessage, type MessageSocket, type MessageSocketListener } from '../replies/websocket';
import type { StubDefinition } from '../stubs/stub-definition';
import { Log, type SuppressUnhandled, type WaitOptions } from './log';
import { ActiveStub, JOURNAL, StubHandle, type ServerView, type Stub } from './stub';
import {
  ActiveConnection,
  MESSAGES,
  type ConnectionHost,
  type MessageView,
  type WebSocketConnection,
} from './websocket-connection';

/**
 * What `mockWebSocket` returns. Its `requests` are the handshakes.
 *
 * @example
 * const room = stubServer.mockWebSocket('wss://chat.test/rooms/:id');
 * await room.waitForMessage({ type: 'join' });
 * room.send({ type: 'notice' });
 */
export interface WebSocketStub<Body = unknown> extends Stub {
  /** Every connection that it has accepted, open or closed. */
  readonly connections: Array<WebSocketConnection<Body>>;
  /** What the clients of all its connections have sent, in order. */
  readonly messages: Array<WebSocketMessage<Body>>;
  /** Sends to every open connection. */
  send(data: unknown): void;
  /** The first connection, past or future. One that it has returned before is passed over once that is closed. */
  waitForConnection(options?: WaitOptions): Promise<WebSocketConnection<Body>>;
  /** The first matching message, past or future. `expected` matches as a pattern's `body` does. */
  waitForMessage(expected?: unknown, options?: WaitOptions): Promise<WebSocketMessage<Body>>;
}

function checkNoReply(result: unknown): void {
  const isReply = kindOf(result) === 'Response' || (isRecord(result) && ('statusCode' in result || 'fault' in result));
  if (!isReply) return;
  throw mistake(
    'The function of mockWebSocket() runs once the handshake is accepted, so it cannot return a reply. ' +
      'To refuse the handshake, pass the reply in place of the function.',
  );
}

export class ActiveWebSocketStub extends ActiveStub {
  readonly connections = new Log<ActiveConnection>();
  readonly messages = new Log<ReceivedMessage>();

  protected override createHandle(): Stub {
    return new WebSocketStubHandle(this);
  }

  /** Called by the wire once a handshake is complete. */
  accept(request: RecordedRequest, socket: MessageSocket, host: ConnectionHost): MessageSocketListener {
    const connection = new ActiveConnection(request, socket, host, (message) => this.messages.add(message));
    const { onConnection } = this.definition.webSocket!;
    this.connections.add(connection);
    connection.call('the connection function', async () =>
      checkNoReply(await onConnection?.(connection.handle as never)),
    );
    return connection;
  }

  override cancelWaits(suppressUnhandled: SuppressUnhandled): void {
    super.cancelWaits(suppressUnhandled);
    for (const log of [this.connections, this.messages]) log.cancelWaits(suppressUnhandled);
  }
}

class WebSocketStubHandle extends StubHandle implements WebSocketStub {
  readonly #stub: ActiveWebSocketStub;

  constructor(stub: ActiveWebSocketStub) {
    super(stub);
    this.#stub = stub;
  }

  get connections(): WebSocketConnection[] {
    this.#stub.refuseIfStale();
    return newArray(this.#stub.connections.entries.map(({ handle }) => handle));
  }

  get messages(): WebSocketMessage[] {
    this.#stub.refuseIfStale();
    return newArray(this.#stub.messages.entries.map(({ recorded }) => recorded));
  }

  send(data: unknown): void {
    const encoded = encodeMessage(data);
    for (const { handle } of this.#stub.connections.entries) handle.send(encoded);
  }

  waitForConnection(options?: WaitOptions): Promise<WebSocketConnection> {
    const matches = ({ isOpen, wasAwaited }: ActiveConnection): boolean => isOpen || !wasAwaited;
    const explain = (): string[] => this[JOURNAL]().explainEmpty() ?? ['No handshake has been accepted since.'];
    const wait = { method: 'waitForConnection', what: 'a connection', options, matches, explain };
    return this.#stub.connections.wait(wait, (connection) => Object.assign(connection, { wasAwaited: true }).handle);
  }

  waitForMessage(expected?: unknown, options?: WaitOptions): Promise<WebSocketMessage> {
    const { messages } = this.#stub;
    const pattern = new MessagePattern(expected);
    const what = expected === undefined ? 'a message' : `a message matching ${showValue(expected)}`;
    const matches = ({ recorded }: ReceivedMessage): boolean => pattern.matches(recorded);
    const explain = (): string[] => this[JOURNAL]().explainEmpty() ?? receivedMessageLines(pattern, messages.entries);
    return messages.wait({ method: 'waitForMessage', what, options, matches, explain }, ({ recorded }) => recorded);
  }

  [MESSAGES](): MessageView {
    this.#stub.refuseIfStale();
    return {
      subject: 'stub',
      messages: this.#stub.messages.entries,
      explainEmpty: () => this[JOURNAL]().explainEmpty(),
    };
  }
}

export function activate(definition: StubDefinition, server: ServerView): ActiveStub {
  return new (definition.webSocket ? ActiveWebSocketStub : ActiveStub)(definition, server);
}

import { mistake } from '../checks/mistake';
import type { RecordedRequest } from '../http/recorded-request';
import type { WebSocketMessage } from '../http/websocket-message';
import { isRecord, kindOf } from '../platform/values';
import { encodeMessage, type MessageSocket, type MessageSocketListener } from '../replies/websocket';
import type { WaitOptions } from './log';
import { ActiveMessageStub, MessageStubHandle } from './message-stub';
import type { Stub } from './stub';
import { ActiveConnection, type ConnectionHost, type WebSocketConnection } from './websocket-connection';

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

export class ActiveWebSocketStub extends ActiveMessageStub<WebSocketConnection> {
  protected override createHandle(): Stub {
    return new WebSocketStubHandle(this);
  }

  /** Called by the wire once a handshake is complete. */
  accept(request: RecordedRequest, socket: MessageSocket, host: ConnectionHost): MessageSocketListener {
    const connection = new ActiveConnection(request, socket, host, this.messages);
    const { onConnection } = this.definition.webSocket!;
    this.channels.add(connection);
    connection.call('the connection function', async () =>
      checkNoReply(await onConnection?.(connection.handle as never)),
    );
    return connection;
  }
}

class WebSocketStubHandle extends MessageStubHandle implements WebSocketStub {
  readonly #stub: ActiveWebSocketStub;

  constructor(stub: ActiveWebSocketStub) {
    super(stub);
    this.#stub = stub;
  }

  get connections(): WebSocketConnection[] {
    return this.#stub.channelHandles;
  }

  send(data: unknown): void {
    const encoded = encodeMessage(data);
    for (const { handle } of this.#stub.channels.entries) handle.send(encoded);
  }

  waitForConnection(options?: WaitOptions): Promise<WebSocketConnection> {
    return this.#stub.waitForChannel('waitForConnection', 'a connection', options);
  }
}

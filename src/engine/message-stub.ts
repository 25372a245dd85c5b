import { receivedMessageLines, type ReceivedMessage } from '../diagnostics/message-lines';
import { showValue } from '../diagnostics/show-value';
import type { WebSocketMessage } from '../http/websocket-message';
import { MessagePattern } from '../matching/message-pattern';
import { newArray } from '../platform/realm';
import { ActiveStub } from './active-stub';
import { MESSAGES, type Channel, type MessageView } from './channel';
import { Log, type SuppressUnhandled, type WaitOptions } from './log';
import { JOURNAL, StubHandle } from './stub';

// What a WebSocket stub and the stub of a gRPC stream have in common.

export class ActiveMessageStub<Handle> extends ActiveStub {
  readonly channels = new Log<Channel<Handle>>({ onWait: this.server.logSettings.onWait });
  readonly messages = new Log<ReceivedMessage>(this.server.logSettings);

  get channelHandles(): Handle[] {
    this.refuseIfStale();
    return newArray(this.channels.entries.map(({ handle }) => handle));
  }

  /** The first, past or future. One that has been returned before is passed over once it is closed. */
  waitForChannel(method: string, what: string, options: WaitOptions | undefined): Promise<Handle> {
    const matches = ({ isOpen, wasAwaited }: Channel<Handle>): boolean => isOpen || !wasAwaited;
    const explain = (): string[] =>
      (this.handle as StubHandle)[JOURNAL]().explainEmpty() ?? [
        `No ${this.definition.webSocket ? 'handshake' : 'call'} has been accepted since.`,
      ];
    const wait = { method, what: () => what, options, matches, explain };
    return this.channels.wait(wait, (channel) => Object.assign(channel, { wasAwaited: true }).handle);
  }

  override cancelWaits(suppressUnhandled: SuppressUnhandled): void {
    super.cancelWaits(suppressUnhandled);
    for (const log of [this.channels, this.messages]) log.cancelWaits(suppressUnhandled);
  }
}

export class MessageStubHandle extends StubHandle {
  readonly #stub: ActiveMessageStub<unknown>;

  constructor(stub: ActiveMessageStub<unknown>) {
    super(stub);
    this.#stub = stub;
  }

  get messages(): WebSocketMessage[] {
    this.#stub.refuseIfStale();
    return newArray(this.#stub.messages.entries.map(({ recorded }) => recorded));
  }

  waitForMessage(expected?: unknown, options?: WaitOptions): Promise<WebSocketMessage> {
    const { messages } = this.#stub;
    const pattern = new MessagePattern(expected);
    const what = (): string => (expected === undefined ? 'a message' : `a message matching ${showValue(expected)}`);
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

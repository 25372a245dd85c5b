import { check, FUNCTION } from '../checks/rules';
import type { ReceivedMessage } from '../diagnostics/message-lines';
import type { RecordedRequest } from '../http/recorded-request';
import type { WebSocketMessage } from '../http/websocket-message';
import { currentRealm, newArray } from '../platform/realm';
import type { Log } from './log';

/** Matchers read a subject's messages under this key. */
export const MESSAGES = Symbol('messages');

export interface MessageView {
  readonly subject: 'stub' | 'connection' | 'call';
  readonly messages: readonly ReceivedMessage[];
  /** For a stub that no client has reached: the requests that came closest to it. */
  explainEmpty(): string[] | undefined;
}

/** A WebSocket's connection, or a gRPC call. */
export abstract class Channel<Handle> {
  readonly handle: Handle;
  /** Neither end has begun to close it. */
  abstract readonly isOpen: boolean;
  /** A wait has returned it. */
  wasAwaited = false;
  protected readonly listeners: Array<(message: WebSocketMessage) => unknown> = [];
  protected readonly resolveClosed: (result?: unknown) => void;
  /** Those of all the channels of its stub. */
  readonly #messages: Log<ReceivedMessage>;
  readonly #request: RecordedRequest;

  /** Its handle has the members that both kinds have. A subclass adds its own. */
  constructor(subject: MessageView['subject'], request: RecordedRequest, messages: Log<ReceivedMessage>) {
    const own = (): ReceivedMessage[] => messages.entries.filter(({ handshake }) => handshake === request);
    let resolve!: (result: unknown) => void;
    const handle = {
      request,
      get messages() {
        return newArray(own().map(({ recorded }) => recorded));
      },
      closed: new (currentRealm().global.Promise)((given) => (resolve = given)),
      onMessage: (listener: (message: WebSocketMessage) => unknown): void => {
        check('The argument of onMessage()', listener, FUNCTION);
        this.listeners.push(listener);
      },
    };
    const view = (): MessageView => ({ subject, messages: own(), explainEmpty: () => undefined });
    this.handle = Object.defineProperty(handle, MESSAGES, { value: view }) as Handle;
    [this.resolveClosed, this.#messages, this.#request] = [resolve, messages, request];
  }

  protected addMessage(recorded: WebSocketMessage): void {
    this.#messages.add({ recorded, handshake: this.#request });
  }
}

import type { RecordedRequest, Stub, WaitOptions, WebSocketMessage } from '../../api';
import {
  ActiveDuplexStub,
  MessageStubHandle,
  type DuplexHost,
  type PreparedReply,
  type StubClass,
} from '../../set-hooks';
import { ActiveCall, type GrpcCall } from './call';
import { protocolOf } from './protocol';
import type { Method } from './service';

/**
 * What `mockStream` returns.
 *
 * @example
 * const chat = users.mockStream('Chat');
 * await chat.waitForMessage({ name: 'Alice' });
 * chat.send({ name: 'Bob' });
 */
export interface GrpcStreamStub<Message = Record<string, unknown>> extends Stub<Message[]> {
  /** Every call that it has accepted, open or ended. */
  readonly calls: Array<GrpcCall<Message>>;
  /** What the clients of all its calls have sent, in order. */
  readonly messages: Array<WebSocketMessage<Message>>;
  /** Sends to every open call. */
  send(message: unknown): void;
  /** The first call, past or future. One that it has returned before is passed over once that has ended. */
  waitForCall(options?: WaitOptions): Promise<GrpcCall<Message>>;
  /** The first matching message, past or future. `expected` matches as a pattern's `body` does. */
  waitForMessage(expected?: unknown, options?: WaitOptions): Promise<WebSocketMessage<Message>>;
}

class StreamStubHandle extends MessageStubHandle {
  readonly #stub: ActiveDuplexStub<GrpcCall>;

  constructor(stub: ActiveDuplexStub<GrpcCall>) {
    super(stub);
    this.#stub = stub;
  }

  get calls(): GrpcCall[] {
    return this.#stub.channelHandles;
  }

  send(message: unknown): void {
    for (const { handle } of this.#stub.channels.entries) handle.send(message);
  }

  waitForCall(options?: WaitOptions): Promise<GrpcCall> {
    return this.#stub.waitForChannel('waitForCall', 'a call', options);
  }
}

/** The class of the one stub that answers `method` with `onCall`. */
export function streamStubFor(method: Method, onCall: ((call: GrpcCall) => unknown) | undefined): StubClass {
  return class extends ActiveDuplexStub<GrpcCall> {
    accept(request: RecordedRequest, host: DuplexHost): PreparedReply {
      const call = new ActiveCall(method, protocolOf(request)!, request, host, this.messages);
      this.channels.add(call);
      void call.run(onCall);
      return call.reply;
    }

    protected override createHandle(): Stub {
      return new StreamStubHandle(this);
    }
  };
}

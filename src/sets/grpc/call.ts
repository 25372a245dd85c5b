import { PassThrough, Readable } from 'node:stream';
import type { RecordedRequest, WebSocketMessage } from '../../api';
import { ANYTHING, checkOptions } from '../../checks/rules';
import { FLAGS, frame } from '../../http/grpc';
import type { HeaderList } from '../../http/headers';
import { MessageLog } from '../../http/message-log';
import { clientOf } from '../../http/recorded-request';
import { Refusal } from '../../http/refusal';
import { nextTurn } from '../../platform/clock';
import { copyData, newArray, newBytes, newRecord } from '../../platform/realm';
import {
  Channel,
  prepareFields,
  type DuplexHost,
  type Log,
  type PreparedReply,
  type ReceivedMessage,
} from '../../set-hooks';
import { CallDeadline, TOO_LATE } from './call-deadline';
import type { Protocol } from './protocol';
import { readMessages } from './read-call';
import { checkReply, type GrpcReply } from './reply';
import { serialize } from './serialize';
import type { Method } from './service';
import { endingOf, lastFrame, NO_LENGTH, showStatus } from './write-reply';

/**
 * The server's end of one call that streams both ways. It ends with its test.
 *
 * @example
 * call.onMessage(({ body }) => call.send({ name: `echo ${body.name}` }));
 */
export interface GrpcCall<Message = Record<string, unknown>> {
  /** Its metadata is in `headers`. */
  readonly request: RecordedRequest<Message[]>;
  /** What the client has sent. The `body` of each is the decoded message. */
  readonly messages: Array<WebSocketMessage<Message>>;
  /** Resolves once the client will send no more: it has ended or cancelled its stream, or `end()` has been called. */
  readonly closed: Promise<void>;
  /** Does nothing once the call has ended. */
  send(message: unknown): void;
  onMessage(listener: (message: WebSocketMessage<Message>) => unknown): void;
  /** The default status is `'OK'`. */
  end(ending?: Pick<GrpcReply, 'status' | 'details' | 'trailers'>): void;
}

const ENDING_RULES = { status: ANYTHING, details: ANYTHING, trailers: ANYTHING };

export class ActiveCall extends Channel<GrpcCall> {
  readonly reply: PreparedReply;
  readonly #method: Method;
  readonly #protocol: Protocol;
  readonly #host: DuplexHost;
  readonly #output = new PassThrough();
  readonly #log = new MessageLog();
  /** The user's callbacks that have not finished. */
  readonly #running = new Set<Promise<unknown>>();
  #trailers: HeaderList = [];
  #hasSent = false;

  constructor(
    method: Method,
    protocol: Protocol,
    request: RecordedRequest,
    host: DuplexHost,
    messages: Log<ReceivedMessage>,
  ) {
    super('call', Object.assign(request, { body: newArray([]) }), messages);
    [this.#method, this.#protocol, this.#host] = [method, protocol, host];
    this.handle.send = (message) => this.#send(message);
    this.handle.end = (ending) => this.#end(ending);
    clientOf(request).messages = this.#log;
    const deadline = CallDeadline.of(request);
    // After a deadline, the status has still to be sent.
    request.signal.addEventListener('abort', () => deadline?.hasPassed || this.#output.destroy());
    if (deadline) deadline.onPass = () => this.#end(TOO_LATE);
    this.#output.on('close', () => this.resolveClosed());
    const reply = prepareFields({ headers: [['content-type', protocol.contentType], NO_LENGTH], body: this.#output });
    this.reply = protocol.name === 'grpc' ? { ...reply, trailers: () => this.#trailers } : reply;
  }

  get isOpen(): boolean {
    return this.#output.writable;
  }

  /** With `onCall`, the call ends by itself once the client and the user's callbacks have finished. */
  async run(onCall: ((call: GrpcCall) => unknown) | undefined): Promise<void> {
    const { request } = this.handle;
    const { upload = Readable.from([Buffer.from(request.bytes)]), maxBodyBytes } = this.#host;
    if (onCall) this.#call('the call function', () => onCall(this.handle));
    try {
      for await (const [body, bytes] of readMessages(this.#method, this.#protocol, request, upload, maxBodyBytes)) {
        if (this.isOpen) this.#receive(body, bytes);
      }
    } catch (error) {
      // Any other error is that of a stream which its client or a reset has ended.
      if (error instanceof Refusal) this.#host.refuse(error.message);
      return this.#end({ status: error instanceof Refusal ? 'INVALID_ARGUMENT' : 'CANCELLED' });
    }
    this.resolveClosed();
    // The turn lets what waits for `closed` run first.
    do await Promise.allSettled(this.#running).then(nextTurn);
    while (this.#running.size > 0);
    if (onCall) this.#end(undefined);
  }

  #receive(body: unknown, bytes: Buffer): void {
    const recorded = Object.assign(newRecord(), {
      body: copyData({ body }).body,
      text: bytes.toString(),
      bytes: newBytes(bytes),
    });
    this.addMessage(recorded);
    this.handle.request.body.push(recorded.body as Record<string, unknown>);
    this.#log.addData('client', body);
    for (const listener of [...this.listeners]) {
      this.#call('an onMessage listener', () => listener({ ...recorded, body }));
    }
  }

  /** An error from the user's callback also ends the call, or its client would wait in vain. */
  #call(source: string, callback: () => unknown): void {
    this.#host.call(source, () => {
      const result = new Promise((resolve) => resolve(callback()));
      const settled = result
        .catch(() => this.#end({ status: 'INTERNAL' }))
        .finally(() => this.#running.delete(settled));
      this.#running.add(settled);
      return result;
    });
  }

  #send(message: unknown): void {
    const bytes = serialize(this.#method, message, this.#protocol.format);
    if (!this.isOpen) return;
    this.#hasSent = true;
    this.#log.addData('server', message ?? {});
    this.#output.write(frame(FLAGS.message, bytes));
  }

  #end(ending: unknown): void {
    checkOptions('the argument of end()', ending, ENDING_RULES);
    const reply = checkReply(this.#method, ending ?? {});
    if (!this.isOpen) return;
    if (reply.status === 'OK' && !this.#method.isReplyStream && !this.#hasSent) this.#send(undefined);
    this.#trailers = endingOf(reply);
    this.#log.ending = showStatus(reply);
    this.#output.end(lastFrame(reply, this.#trailers, this.#protocol));
    this.resolveClosed();
  }
}

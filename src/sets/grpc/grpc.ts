import {
  next,
  type HandlerSet,
  type RecordedRequest,
  type ReplyFunction,
  type Stub,
  type StubOptions,
} from '../../api';
import { describe, mistake } from '../../checks/mistake';
import { check, FUNCTION, likelyName } from '../../checks/rules';
import { keepContextOfQueuedCalls } from '../../compat/grpc-js';
import { MessageLog } from '../../http/message-log';
import { clientOf, type BodyDecoder } from '../../http/recorded-request';
import { isThenable } from '../../platform/values';
import { AlreadyPrepared, checkHttpReply, hooksOf } from '../../set-hooks';
import type { GrpcCall } from './call';
import { CallDeadline, TOO_LATE } from './call-deadline';
import { protocolOf, type Protocol } from './protocol';
import { readCall } from './read-call';
import { checkReply, type CheckedReply, type GrpcReply } from './reply';
import { serialize } from './serialize';
import { methodsOf, type Method } from './service';
import { streamStubFor, type GrpcStreamStub } from './stream-stub';
import { toHttpReply } from './write-reply';

type GrpcResult = GrpcReply | typeof next;

/** It gets the decoded message, or for a client stream, an array of them. The call's metadata is `request.headers`. */
export type GrpcReplyFunction<Message = Record<string, unknown>> = (
  message: Message,
  request: RecordedRequest<Message>,
) => GrpcResult | PromiseLike<GrpcResult>;

/** What `stubServer.use(grpc(service))` returns. */
export interface GrpcService {
  /**
   * Stubs one method, at any address. The `body` of each request that it takes is the decoded message.
   *
   * @example
   * users.mock('GetUser', ({ id }) => ({ message: { id, name: 'Alice' } }));
   */
  mock<Message = Record<string, unknown>>(
    method: string,
    reply?: GrpcReply | GrpcReplyFunction<Message>,
    options?: StubOptions,
  ): Stub<Message>;
  /**
   * Stubs a method whose messages must be answered as they come, as one that streams both ways.
   *
   * @example
   * users.mockStream('Chat', (call) => call.onMessage(({ body }) => call.send(body)));
   */
  mockStream<Message = Record<string, unknown>>(
    method: string,
    onCall?: (call: GrpcCall<Message>) => unknown,
    options?: StubOptions,
  ): GrpcStreamStub<Message>;
}

function findMethod(methods: readonly Method[], given: unknown): Method {
  const method = methods.find(({ name }) => name === given) ?? methods.find(({ localName }) => localName === given);
  if (!method) {
    const names = methods.map(({ name }) => name);
    const meant = names.length > 0 && likelyName(String(given), names);
    const fix = meant ? `Did you mean '${meant}'?` : `It has ${names.join(', ') || 'none'}.`;
    throw mistake(`The service has no method ${describe(given)}. ${fix}`);
  }
  return method;
}

function requireProtocol(method: Method, request: RecordedRequest): Protocol {
  const protocol = protocolOf(request);
  if (protocol && !(protocol.name === 'connect' && method.isReplyStream)) return protocol;
  throw mistake(
    `This is no gRPC, binary gRPC-Web or Connect call of ${method.name}: its Content-Type is ` +
      `${describe(request.headers['content-type'])}. Answer it with stubServer.mock().`,
  );
}

function logOf(request: RecordedRequest): MessageLog {
  return (clientOf(request).messages = new MessageLog());
}

function answer(method: Method, reply: CheckedReply, request: RecordedRequest): AlreadyPrepared {
  const deadline = CallDeadline.of(request);
  // What comes too late is never sent, and has no place in the log.
  const log = deadline?.hasPassed ? new MessageLog() : logOf(request);
  return new AlreadyPrepared(toHttpReply(method, reply, requireProtocol(method, request), log, deadline));
}

/** Mistakes in a reply that is given as it is throw here. */
function toReplyFunction(method: Method, reply: unknown): (request: RecordedRequest) => unknown {
  if (typeof reply !== 'function') {
    const checked = checkReply(method, reply);
    checkHttpReply({ delay: checked.delay, fault: checked.fault });
    if (Array.isArray(checked.messages)) for (const message of checked.messages) serialize(method, message, 'proto');
    return (request) => answer(method, checked, request);
  }
  return (request) => {
    const protocol = requireProtocol(method, request);
    // Read anew, because the request is a plain copy, and a message may hold instances of classes.
    const message = (request.body = readCall(method, protocol, request, Infinity));
    const result: unknown = (reply as GrpcReplyFunction<unknown>)(message, request);
    const convert = (settled: unknown): AlreadyPrepared | typeof next =>
      settled === next ? next : answer(method, checkReply(method, settled), request);
    return isThenable(result) ? result.then(convert) : convert(result);
  };
}

function decoderOf(methods: readonly Method[]): BodyDecoder {
  return (request, maxBodyBytes) => {
    const method = methods.find(({ path }) => request.path.endsWith(path));
    const protocol = method && protocolOf(request);
    if (!protocol) return;
    clientOf(request).isDuplexCall = method.isRequestStream && method.isReplyStream;
    CallDeadline.add(request, () => toHttpReply(method, checkReply(method, TOO_LATE), protocol, logOf(request)));
    request.body = readCall(method, protocol, request, maxBodyBytes);
  };
}

/**
 * Stubs a gRPC service, for `@grpc/grpc-js` and Connect.
 *
 * @example
 * const users = stubServer.use(grpc(UserService));
 * users.mock('DeleteUser', { status: 'NOT_FOUND', details: 'no such user' });
 */
export function grpc(service: object): HandlerSet<GrpcService> {
  const methods = methodsOf(service);
  const decoder = decoderOf(methods);
  return (server) => {
    keepContextOfQueuedCalls();
    hooksOf(server).addDecoder(decoder);
    return {
      mock<Message>(name: string, reply: unknown = {}, options?: StubOptions): Stub<Message> {
        const method = findMethod(methods, name);
        if (method.isRequestStream && method.isReplyStream) {
          throw mistake(`${method.name} streams in both directions, which mock() cannot answer. Use mockStream().`);
        }
        const respond = toReplyFunction(method, reply) as ReplyFunction;
        // Again, because a reset may have come since use().
        hooksOf(server).addDecoder(decoder);
        // Connect's base URL may have a path.
        return server.mock<Message>(`*${method.path}`, respond, options);
      },
      mockStream<Message>(name: string, onCall?: unknown, options?: StubOptions): GrpcStreamStub<Message> {
        const method = findMethod(methods, name);
        if (!method.isRequestStream) throw mistake(`The client of ${method.name} sends one message. Use mock().`);
        if (onCall !== undefined) check('The second argument of mockStream()', onCall, FUNCTION);
        const Kind = streamStubFor(method, onCall as Parameters<typeof streamStubFor>[1]);
        const checkCall: ReplyFunction = (request) => (requireProtocol(method, request), {});
        hooksOf(server).addDecoder(decoder);
        return hooksOf(server).addStubOf(Kind, `*${method.path}`, checkCall, options) as GrpcStreamStub<Message>;
      },
    };
  };
}

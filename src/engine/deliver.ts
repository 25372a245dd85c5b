import { isMistake } from '../checks/mistake';
import { showText } from '../diagnostics/show-value';
import { MessageLog } from '../http/message-log';
import { clientOf } from '../http/recorded-request';
import { tooLarge } from '../http/refusal';
import { isAssertionError } from '../platform/values';
import type { PreparedReply } from '../replies/prepared-reply';
import { SingleUseBody, StreamBody } from '../replies/stream-body';
import { ActiveDuplexStub } from './duplex-stub';
import { callAsOwner, failWithThrown, refusalFor, reportMiss } from './failures';
import type { Outcome } from './outcome';
import { maxBodyBytesOf } from './reach';
import type { Routed } from './route';
import type { ActiveStub } from './active-stub';
import type { ConnectionHost } from './websocket-connection';
import { ActiveWebSocketStub } from './websocket-stub';

function upgradeTo(routed: Routed, stub: ActiveWebSocketStub): Outcome {
  const { recorded } = routed.received;
  const { protocol } = stub.definition.webSocket!;
  const refuse = (reason: string): void => void reportMiss(routed, refusalFor(routed, reason));
  const offered = recorded.headers['sec-websocket-protocol'];
  if (protocol && offered && !offered.split(/\s*,\s*/).includes(protocol)) {
    refuse(
      `Its client offers only the subprotocol ${showText(offered, 200)}, and its stub agrees on ${protocol}. ` +
        'Change the option "protocol", or if the test expects this, call stubServer.takeUnmatched().',
    );
  }
  const host: ConnectionHost = {
    log: (clientOf(recorded).messages = new MessageLog()),
    call: (source, callback, onError) => callAsOwner(routed, source, callback, stub.definition, onError),
    refuseTooLarge: () => refuse(tooLarge('One of its messages', maxBodyBytesOf(routed.sender))),
  };
  return { kind: 'upgrade', protocol, open: (socket) => stub.accept(recorded, socket, host) };
}

function openDuplex(routed: Routed, stub: ActiveDuplexStub<unknown>): Outcome {
  const reply = stub.accept(routed.received.recorded, {
    upload: routed.request.upload,
    maxBodyBytes: maxBodyBytesOf(routed.sender),
    call: (source, callback) => callAsOwner(routed, source, callback, stub.definition),
    refuse: (reason) => reportMiss(routed, refusalFor(routed, reason)),
  });
  return { kind: 'reply', reply };
}

function outcomeOf(routed: Routed, stub: ActiveStub, reply: PreparedReply): Outcome {
  if (stub instanceof ActiveDuplexStub && !routed.request.isEnded) return openDuplex(routed, stub);
  if (stub instanceof ActiveWebSocketStub && stub.definition.webSocket!.accepts) return upgradeTo(routed, stub);
  if (reply.fault) routed.request.exchange!.note = `fault: ${reply.fault}`;
  return reply.error ? { kind: 'fail', error: reply.error } : { kind: 'reply', reply };
}

/** Makes a stub's reply the outcome, once any hold and delay are over. */
export function deliver(routed: Routed, stub: ActiveStub, reply: PreparedReply): void {
  const { request, sender } = routed;
  request.exchange!.handler = 'stub';
  if (reply.body instanceof SingleUseBody) request.onEnd(reply.body.discard);
  else if (reply.body instanceof StreamBody) reply.body.reserve();
  // An ordinary error in a stream is how a test breaks a connection. A failed assertion must not pass for one.
  const onStreamError = (error: unknown): void => {
    if (isMistake(error) || isAssertionError(error))
      failWithThrown(routed, 'the streamed body', error, stub.definition);
  };
  request.onStreamError = onStreamError;
  const send = (): void => request.decide(outcomeOf(routed, stub, reply));
  const isSending = stub.whenReleased(() => {
    if (!reply.delay || request.isEnded) return send();
    // Looked up now, so that the test's fake timers apply.
    const { setTimeout, clearTimeout } = sender.file.realm.global;
    const timer = setTimeout(send, reply.delay);
    request.onEnd(() => clearTimeout(timer));
  });
  if (!isSending) request.keepAlive();
}

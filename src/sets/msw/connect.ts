import { randomUUID } from 'node:crypto';
import { URL } from 'node:url';
import type { RecordedRequest, WebSocketConnection } from '../../api';
import { mistake } from '../../checks/mistake';
import { isBinaryMessage } from '../../http/websocket-message';
import { currentRealm } from '../../platform/realm';
import { ignore } from '../../platform/values';
import { resolutionContextOf, type WebSocketHandler } from './handlers';

function contextOf(url: string): object {
  return resolutionContextOf(new URL(url).origin);
}

export function takesHandshake(handler: WebSocketHandler, { url }: RecordedRequest): boolean {
  return handler.parse({ url: new URL(url), resolutionContext: contextOf(url) }).match.matches;
}

function refuseRealServer(): never {
  throw mistake("A ws handler's server.connect() and server.send() are not supported. Use stubServer.passthrough().");
}

/** A connection as msw's handlers know it. Its listeners are called in turn, so that an error fails the test. */
function toClient(connection: WebSocketConnection): object {
  type Listener = (event: Event) => unknown;
  // In a DOM, an EventTarget takes only the events of that DOM.
  const { Event, EventTarget, MessageEvent } = currentRealm().global;
  const { url } = connection.request;
  const target = new EventTarget();
  const wrappers = new WeakMap<Listener, Listener>();
  let results: unknown[] = [];
  const dispatch = (event: Event): Promise<unknown> => {
    results = [];
    target.dispatchEvent(event);
    return Promise.all(results);
  };
  connection.onMessage((message) => {
    const data = isBinaryMessage(message) ? message.bytes.slice().buffer : message.text;
    return dispatch(new MessageEvent('message', { data, origin: url, cancelable: true }));
  });
  void connection.closed.then((details) =>
    dispatch(Object.assign(new Event('close', { cancelable: true }), details, { wasClean: details.code !== 1006 })),
  );
  return {
    id: randomUUID(),
    url: new URL(url),
    send: (data: unknown) => connection.send(data),
    close: (code = 1000, reason?: string) => connection.close(code, reason),
    addEventListener(type: string, listener: Listener, options?: { once?: boolean }): void {
      const wrapper: Listener = (event) => void results.push(new Promise((resolve) => resolve(listener(event))));
      if (!wrappers.has(listener)) wrappers.set(listener, wrapper);
      target.addEventListener(type, wrappers.get(listener)!, options);
    },
    removeEventListener: (type: string, listener: Listener) =>
      target.removeEventListener(type, wrappers.get(listener) ?? ignore),
  };
}

/** As in msw, every handler that matches gets the connection. */
export function connect(handlers: readonly WebSocketHandler[], connection: WebSocketConnection): Promise<unknown> {
  const { url, headers } = connection.request;
  const listening = { addEventListener: ignore, removeEventListener: ignore };
  const given = {
    client: toClient(connection),
    server: { ...listening, connect: refuseRealServer, send: refuseRealServer, close: ignore },
    info: { protocols: headers['sec-websocket-protocol']?.split(/,\s*/) },
  };
  return Promise.all(handlers.map((handler) => handler.run(given, contextOf(url))));
}

import { URL } from 'node:url';
import type { Sender } from '../engine/sender';
import type { HeaderList } from '../http/headers';

/** On a request inside an app's tunnel, the login of its test. One tunnel serves many tests. */
export const LOGIN_HEADER = 'stubwright-login';

const PROXY_HEADER = new RegExp(`^(proxy-authorization|proxy-connection|${LOGIN_HEADER})$`, 'i');

export function basicAuthorization(proxy: URL): string {
  return `Basic ${Buffer.from(`${proxy.username}:${proxy.password}`).toString('base64')}`;
}

/** Tells children apart by the login that each has in its proxy URL, which any program that reads that URL sends. */
export class Logins {
  readonly #senders = new Map<string, Sender>();

  /** The URL of a port, with a new login that stands for `sender`. */
  urlFor(url: string, sender: Sender): string {
    const { randomBytes } = process.getBuiltinModule('node:crypto');
    const proxy = Object.assign(new URL(url), { username: 'stubwright', password: randomBytes(16).toString('hex') });
    this.#senders.set(basicAuthorization(proxy), sender);
    return proxy.href.replace(/\/$/, '');
  }

  /** `authorization` is the Proxy-Authorization header. */
  senderOf(authorization: string | undefined): Sender | undefined {
    return this.#senders.get(authorization ?? '');
  }
}

/** The login among bytes that could not be parsed, as headers. */
export function loginIn(start: string): Record<string, string | undefined> {
  return { [LOGIN_HEADER]: new RegExp(`\n${LOGIN_HEADER}: ([^\r]*)`).exec(start)?.[1] };
}

/** The headers as their client meant them for its server. */
export function withoutProxyHeaders(headers: HeaderList): HeaderList {
  return headers.filter(([name]) => !PROXY_HEADER.test(name));
}

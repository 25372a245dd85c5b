import { showText } from '../diagnostics/show-value';
import { headerValue } from '../http/headers';
import type { RequestHead } from '../http/recorded-request';
import { addressOf, isLoopback, isLoopbackAddress } from '../http/target';

/** Not 0.0.0.0, which some browsers let any site reach. */
function isLoopbackOrigin(origin: string): boolean {
  const { hostname } = addressOf(origin);
  return /^https?:/.test(origin) && isLoopback(hostname) && !/^(0\.0\.0\.0|::)$/.test(hostname);
}

export interface Denial {
  readonly statusCode: number;
  readonly reason: string;
}

/** Who may use the ports directly. Any site that the user visits can have the browser send them requests. */
export class Access {
  /** Needed for the control API, when other machines can reach it. */
  readonly token: string | undefined;
  readonly #cors: readonly string[];

  constructor(host: string, cors: readonly string[]) {
    const isLocal = host === 'localhost' || isLoopbackAddress(host);
    this.token = isLocal ? undefined : process.getBuiltinModule('node:crypto').randomBytes(16).toString('hex');
    this.#cors = cors;
  }

  denyStubs({ headers }: RequestHead): Denial | undefined {
    const origin = headerValue(headers, 'origin');
    if (origin === undefined || isLoopbackOrigin(origin) || this.#cors.includes(origin)) return undefined;
    const shown = showText(origin, 200);
    return {
      statusCode: 403,
      reason: `It comes from a page at ${shown}, which is not on loopback. To allow that, use stubwright serve --cors ${shown}.`,
    };
  }

  denyControl(head: RequestHead): Denial | undefined {
    const host = headerValue(head.headers, 'host') ?? '';
    const origin = headerValue(head.headers, 'origin');
    if (origin !== undefined && !isLoopbackOrigin(origin) && !(this.token && origin.split('//')[1] === host))
      return { statusCode: 403, reason: 'The control API answers no page of another origin.' };
    if (this.token) {
      const reason =
        'Send the token that was printed at the start, as "Authorization: Bearer TOKEN" or as ?token=TOKEN.';
      return this.#hasToken(head) ? undefined : { statusCode: 401, reason };
    }
    if (isLoopbackOrigin(`http://${host}`)) return undefined;
    return {
      statusCode: 403,
      reason: 'The control API answers only a Host on loopback, such as 127.0.0.1 or localhost.',
    };
  }

  #hasToken({ headers, target }: RequestHead): boolean {
    const { timingSafeEqual } = process.getBuiltinModule('node:crypto');
    const bearer = /^bearer +(.*)/i.exec(headerValue(headers, 'authorization') ?? '')?.[1];
    const given = Buffer.from(bearer ?? new URLSearchParams(target.search).get('token') ?? '');
    return given.length === this.token!.length && timingSafeEqual(given, Buffer.from(this.token!));
  }
}

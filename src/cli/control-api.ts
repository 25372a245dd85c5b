import type { Readable } from 'node:stream';
import { showText } from '../diagnostics/show-value';
import { headerValue } from '../http/headers';
import type { RequestHead } from '../http/recorded-request';
import { addressOf, originOf, urlOf } from '../http/target';
import { pageHtml } from '../page/page-html';
import { getOwn, messageOf } from '../platform/values';
import { prepareFields, type PreparedReply } from '../replies/prepared-reply';
import { addDataStubs } from '../stub-files/data-stubs';
import { childVariables } from '../wire/child-env';
import { explanation } from '../wire/explanation';
import type { Port } from '../wire/port';
import type { Access, Denial } from './access';
import { exchangesJson } from './exchange-json';
import { liveUpdate } from './live-update';
import { BadRequest, definePostedStubs, readControlBody } from './posted-stubs';
import type { Session } from './session';
import type { Sessions } from './sessions';

export const CONTROL_PATH = '/__stubwright';

const MAX_SESSIONS = 256;

export interface ControlledHost {
  readonly access: Access;
  readonly sessions: Sessions;
  openSession(): Promise<Port>;
  closeSession(session: Session): Promise<void>;
}

type Endpoint = (head: RequestHead, body: Buffer) => PreparedReply | Promise<PreparedReply>;

function reply(statusCode: number, body: string, type = 'application/json'): PreparedReply {
  const headers = {
    'Content-Type': type,
    'Cache-Control': 'no-store',
    'X-Frame-Options': 'DENY',
    'Referrer-Policy': 'no-referrer',
  };
  return prepareFields({ statusCode, body, headers });
}

function json(statusCode: number, data: unknown = { ok: true }): PreparedReply {
  return reply(statusCode, JSON.stringify(data));
}

/** Answers those direct requests to the port of one session that are not for its stubs. */
export class ControlApi {
  readonly #host: ControlledHost;
  readonly #session: Session;
  readonly #endpoints: Record<string, Endpoint> = {
    'GET /': () => reply(200, pageHtml(), 'text/html; charset=utf-8'),
    'GET /page-data': ({ target }) =>
      json(200, liveUpdate(this.#session, Number(new URLSearchParams(target.search).get('since')))),
    'GET /health': () => json(200),
    'POST /stubs': (_, body) => (addDataStubs(this.#session.server, definePostedStubs(body)), json(201)),
    'GET /exchanges': () => reply(200, exchangesJson(this.#session.records)),
    'POST /verify': () => this.#verify(),
    'POST /reset': () => this.#host.sessions.reset(this.#session).then(() => json(200)),
    'POST /sessions': (head) => this.#openSession(head),
    'DELETE /': () => this.#closeSession(),
  };

  constructor(host: ControlledHost, session: Session) {
    this.#host = host;
    this.#session = session;
  }

  /** `undefined` leaves it to the stubs. */
  answer(head: RequestHead, body: Readable | undefined): Promise<PreparedReply> | undefined {
    const { path } = head.target;
    if (path === CONTROL_PATH || path.startsWith(`${CONTROL_PATH}/`)) {
      return this.#control(head, body).catch((error) =>
        explanation(messageOf(error), error instanceof BadRequest ? error.statusCode : 500),
      );
    }
    const denial = this.#host.access.denyStubs(head);
    return denial && Promise.resolve(this.#refuse(head, denial));
  }

  async #control(head: RequestHead, body: Readable | undefined): Promise<PreparedReply> {
    const denial = this.#host.access.denyControl(head);
    if (denial) throw new BadRequest(denial.statusCode, denial.reason);
    const name = `${head.method.replace(/^HEAD$/, 'GET')} ${head.target.path.slice(CONTROL_PATH.length) || '/'}`;
    const endpoint = getOwn(this.#endpoints, name);
    if (endpoint) return endpoint(head, await readControlBody(head, body));
    const known = Object.keys(this.#endpoints).filter((other) => other !== 'GET /page-data');
    throw new BadRequest(
      404,
      `The control API has no ${showText(name, 100)}. Under ${CONTROL_PATH}, it has ${known.join(', ')}.`,
    );
  }

  #refuse({ method, target }: RequestHead, { statusCode, reason }: Denial): PreparedReply {
    const headline = `Refused ${showText(`${method} ${urlOf(target)}`, 240)}`;
    this.#session.fail({ headline, details: ['', reason], frames: [] });
    return explanation(`${headline}\n\n${reason}`, statusCode);
  }

  #verify(): PreparedReply {
    const message = this.#host.sessions.verify(this.#session);
    return message ? explanation(message, 409) : json(200);
  }

  async #openSession({ headers }: RequestHead): Promise<PreparedReply> {
    const { sessions, access } = this.#host;
    if (sessions.others.length >= MAX_SESSIONS)
      throw new BadRequest(
        429,
        `${MAX_SESSIONS} sessions are open, which is the limit. Close each with DELETE ${CONTROL_PATH}/ on its URL.`,
      );
    const port = await this.#host.openSession();
    const bound = await port.opened;
    // Another machine knows this one by the name that it has used.
    const url = access.token
      ? originOf('http:', addressOf(`http://${headerValue(headers, 'host')}`).hostname, addressOf(bound).port)
      : bound;
    const env = childVariables({ proxy: url, caFile: port.caFile, servers: [] }, process.env);
    return json(201, { url, env: { ...env, STUBWRIGHT_URL: url } });
  }

  async #closeSession(): Promise<PreparedReply> {
    if (this.#session === this.#host.sessions.main)
      throw new BadRequest(
        405,
        'This is the main port, which lasts as long as the command. Send it to the URL of a session.',
      );
    await this.#host.closeSession(this.#session);
    return prepareFields({ body: { ok: true }, headers: { Connection: 'close' } });
  }
}

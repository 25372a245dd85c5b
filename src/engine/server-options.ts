import { URL as NodeUrl } from 'node:url';
import { BOOLEAN, checkOptions, oneOf, wholeNumber, type Rule } from '../checks/rules';
import { kindOf } from '../platform/values';

export interface StubServerOptions {
  /** What a relative URL given to `fetch` is resolved against. The default is `location`, or `http://localhost`. */
  baseUrl?: string | URL;
  /** Makes `required` the default for every stub. */
  requireAllStubs?: boolean;
  /** A request from a finished test goes to the running one (`'adopt'`, the default), or fails the file. */
  lateRequests?: 'adopt' | 'fail';
  /** The largest request body, also after decompression. The default is 256 MiB. */
  maxBodyBytes?: number;
  /** With `'refuse'`, any other TCP connection or name lookup beyond loopback is a miss too. The default is `'allow'`. */
  sockets?: 'allow' | 'refuse';
}

export const DEFAULT_MAX_BODY_BYTES = 256 * 1024 * 1024;

const RULES: Record<keyof StubServerOptions, Rule> = {
  baseUrl: [
    "a full URL such as 'http://localhost:3000'",
    (value) =>
      (typeof value === 'string' || kindOf(value) === 'URL') &&
      /^https?:$/.test(NodeUrl.parse(String(value))?.protocol ?? ''),
  ],
  requireAllStubs: BOOLEAN,
  lateRequests: oneOf('adopt', 'fail'),
  maxBodyBytes: wholeNumber(1),
  sockets: oneOf('allow', 'refuse'),
};

export function checkServerOptions(options: unknown): void {
  checkOptions('the options of a stub server', options, RULES);
}

import { URL as NodeUrl } from 'node:url';
import { BOOLEAN, check, checkOptions, oneOf, wholeNumber, type Rule } from '../checks/rules';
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
  /**
   * With `'failures'`, the default, a test that fails ends its report with what it sent. `'always'` also prints each
   * exchange as it ends. The variable `STUBWRIGHT_TRAFFIC` overrides it.
   */
  traffic?: 'failures' | 'always' | 'off';
}

export const DEFAULT_MAX_BODY_BYTES = 256 * 1024 * 1024;

type TrafficMode = NonNullable<StubServerOptions['traffic']>;

const TRAFFIC_VARIABLE = process.env.STUBWRIGHT_TRAFFIC as TrafficMode | '' | undefined;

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
  traffic: oneOf('failures', 'always', 'off'),
};

export function checkServerOptions(options: unknown): void {
  checkOptions('the options of a stub server', options, RULES);
  if (TRAFFIC_VARIABLE) check('The variable STUBWRIGHT_TRAFFIC', TRAFFIC_VARIABLE, RULES.traffic);
}

/** The first of the servers that has the option decides. */
export function trafficMode(servers: ReadonlyArray<{ options: StubServerOptions }>): TrafficMode {
  return TRAFFIC_VARIABLE || (servers.find(({ options }) => options.traffic)?.options.traffic ?? 'failures');
}

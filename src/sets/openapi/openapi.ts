import {
  next,
  type Exchange,
  type HandlerSet,
  type RecordedRequest,
  type ReplyFunction,
  type StubServer,
} from '../../api';
import { resolveFile, showFile } from '../documents/file';
import { compileRoutes, hooksOf } from '../../set-hooks';
import { withHeadline } from '../../checks/headline';
import { BOOLEAN, checkOptions, type Rule } from '../../checks/rules';
import { isWebSocketUrl } from '../../http/target';
import { kindOf, messageOf } from '../../platform/values';
import { replyProblems, requestProblems } from './contract';
import { Coverage } from './coverage';
import { Generator } from './generate';
import { createApi, type Api, type OpenapiApi } from './mock-operation';
import { Router, type Match } from './router';
import { loadSpec, type Spec } from './spec';
import { Validator } from './validator';

export interface OpenapiOptions {
  /** Where the API is served: a full URL, or a path on any origin. The default is the spec's servers. */
  baseUrl?: string | URL;
  /** Answers operations that no newer stub does, from their examples or schemas. */
  generate?: boolean;
  /** Undeclared statuses that a stub may use, for outage tests: codes such as 429, and ranges such as `'5xx'`. */
  allowStatus?: ReadonlyArray<number | string>;
  /** Also fails undeclared query keys, bodies and properties, `readOnly` in a request and `writeOnly` in a reply. */
  strict?: boolean;
  /** Also fails a request without the credentials that its operation requires. */
  security?: boolean;
  /** `false` skips `format`. */
  formats?: boolean;
  /** Also checks passed-through replies, to show where the spec and the real server differ. */
  checkReal?: boolean;
}

const RULES: Record<keyof OpenapiOptions, Rule> = {
  baseUrl: [
    "a URL such as 'https://api.example.test/v1', or a path such as '/v1'",
    (value) => kindOf(value) === 'URL' || (typeof value === 'string' && /^(\/|https?:\/\/)/i.test(value)),
  ],
  generate: BOOLEAN,
  allowStatus: [
    "a list of codes and ranges, such as ['5xx', 429]",
    (value) => Array.isArray(value) && value.every((status) => /^[2-9](\d\d|xx)$/i.test(String(status))),
  ],
  strict: BOOLEAN,
  security: BOOLEAN,
  formats: BOOLEAN,
  checkReal: BOOLEAN,
};

const MAX_PROBLEMS = 10;

const made = new WeakMap<Spec, Map<string, unknown>>();
const warned = new WeakSet<Spec>();

/** What has been made of a spec serves every test. */
function once<Value>(spec: Spec, key: string, make: () => Value): Value {
  const values = made.get(spec) ?? new Map<string, unknown>();
  if (!values.has(key)) made.set(spec, values.set(key, make()));
  return values.get(key) as Value;
}

function apiOf(spec: Spec, options: OpenapiOptions): Api {
  const { strict = false, security = false, formats = true, allowStatus = [] } = options;
  const baseUrl = options.baseUrl?.toString();
  const files = spec.source;
  const { generator, ...validators } = once(spec, `validators ${strict} ${formats}`, () => {
    const replies = new Validator(files, 'reply', { strict, formats });
    return {
      requests: new Validator(files, 'request', { strict, formats }),
      replies,
      generator: new Generator(files, replies),
    };
  });
  return {
    spec,
    generator,
    router: once(spec, `router ${baseUrl}`, () => new Router(spec, baseUrl)),
    contract: {
      files,
      ...validators,
      strict,
      security,
      allowStatus: allowStatus.map((one) => String(one).toUpperCase()),
    },
  };
}

/** Whatever is thrown while the spec is being read is the spec's fault, and not that of a callback. */
function readingSpec<Result>(read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    throw withHeadline(new Error(messageOf(error)), 'The spec cannot be used');
  }
}

function warnOfOtherOrigin({ spec, router }: Api, request: RecordedRequest): void {
  const operation = warned.has(spec) ? undefined : router.lookalike(request);
  if (!operation) return;
  warned.add(spec);
  process.stderr.write(
    `stubwright: warning: a request to ${new URL(request.url).origin} looks like ${operation.name}, but is not under a server of ` +
      `${showFile(spec.path)}, so it is not checked. Give openapi() a baseUrl that says where the API is served.\n`,
  );
}

/** The lines that say how an exchange breaks one operation. */
function breachLines(api: Api, { operation, params }: Match, exchange: Exchange, checkReal = false): string[] {
  const { request, response, stub } = exchange;
  const section = (subject: string, problems: string[]): string[] => [
    ...(problems.length > 0 ? [`The ${subject} breaks ${operation.name} in ${showFile(api.spec.path)}:`] : []),
    ...problems.slice(0, MAX_PROBLEMS).map((problem) => `  ${problem}`),
    ...(problems.length > MAX_PROBLEMS ? [`  … and ${problems.length - MAX_PROBLEMS} more`] : []),
  ];
  return [
    ...section('request', requestProblems(api.contract, operation, request, params)),
    // A fault has no reply to judge, and by default a real server's reply is not the test's to answer for.
    ...section(
      stub ? 'stubbed reply' : 'real reply',
      (stub || checkReal) && response.statusCode > 0 ? replyProblems(api.contract, operation, response) : [],
    ),
  ];
}

function breachOf(api: Api, exchange: Exchange, { baseUrl, checkReal }: OpenapiOptions, coverage: Coverage): string {
  const { request, response } = exchange;
  if (isWebSocketUrl(request.url)) return '';
  const matches = api.router.route(request);
  if (!matches && baseUrl === undefined) warnOfOtherOrigin(api, request);
  if (!matches) return '';
  if (matches.length === 0)
    return `The request breaks ${showFile(api.spec.path)}: it has no operation ${request.method} ${request.path}.`;
  const breaches = matches.map((match) => breachLines(api, match, exchange, checkReal));
  const fitting = breaches.findIndex((lines) => lines.length === 0);
  coverage.add(matches[Math.max(fitting, 0)]!.operation, response.statusCode);
  return fitting < 0 ? breaches.flat().join('\n') : '';
}

function addGeneratedReplies(server: StubServer, { spec, router, generator, contract }: Api): void {
  const reply: ReplyFunction = (request) =>
    readingSpec(() => {
      const matches = router.route(request) ?? [];
      const fits = ({ operation, params }: Match): boolean =>
        requestProblems(contract, operation, request, params).length === 0;
      const match = (matches.length > 1 ? matches.find(fits) : undefined) ?? matches[0];
      return match ? generator.reply(match.operation, request.headers.accept) : next;
    });
  hooksOf(server).addRouter(reply, {
    file: showFile(spec.path),
    named: compileRoutes(router.origins.map((origin) => `${origin}/*`)),
    near: (request) => compileRoutes(router.patternsNear(request)),
  });
}

/**
 * Holds requests and stubbed replies to an OpenAPI 3 or Swagger 2.0 document. A relative path starts at the working directory.
 *
 * @example
 * const api = stubServer.use(await openapi('petstore.yaml', { generate: true }));
 * api.mock('getPet', { statusCode: 404 });
 */
// eslint-disable-next-line @typescript-eslint/require-await -- a broken file rejects, and does not throw
export async function openapi(file: string | URL, options: OpenapiOptions = {}): Promise<HandlerSet<OpenapiApi>> {
  const path = resolveFile('openapi', file);
  checkOptions('the options of openapi()', options, RULES);
  const api = apiOf(loadSpec(path), options);
  return (server) => {
    const coverage = new Coverage(api.spec);
    hooksOf(server).addCoverage(coverage);
    server.onExchange((exchange) => {
      const breach = readingSpec(() => breachOf(api, exchange, options, coverage));
      if (breach) throw withHeadline(new Error(breach), 'Contract breach');
    });
    if (options.generate) addGeneratedReplies(server, api);
    return createApi(server, api);
  };
}

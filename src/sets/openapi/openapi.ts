import { next, type Exchange, type HandlerSet, type ReplyFunction, type StubServer } from '../../api';
import { resolveFile, showFile } from '../documents/file';
import { compileRoutes, hooksOf } from '../../set-hooks';
import { BOOLEAN, checkOptions, type Rule } from '../../checks/rules';
import { isWebSocketUrl } from '../../http/target';
import { kindOf } from '../../platform/values';
import { replyProblems, requestProblems } from './contract';
import { Generator } from './generate';
import { Router } from './router';
import { loadSpec, type Spec } from './spec';

export interface OpenapiOptions {
  /** Where the API is served: a full URL, or a path on any origin. The default is the spec's servers. */
  baseUrl?: string | URL;
  /** Answers operations that no newer stub does, from their examples or schemas. */
  generate?: boolean;
}

const RULES: Record<keyof OpenapiOptions, Rule> = {
  baseUrl: [
    "a URL such as 'https://api.example.test/v1', or a path such as '/v1'",
    (value) => kindOf(value) === 'URL' || (typeof value === 'string' && /^(\/|https?:\/\/)/i.test(value)),
  ],
  generate: BOOLEAN,
};

const MAX_PROBLEMS = 10;

const helpers = new WeakMap<Spec, { generator: Generator; routers: Map<string | undefined, Router> }>();

function helpersFor(spec: Spec, baseUrl: string | undefined): { generator: Generator; router: Router } {
  if (!helpers.has(spec)) helpers.set(spec, { generator: new Generator(spec), routers: new Map() });
  const { generator, routers } = helpers.get(spec)!;
  if (!routers.has(baseUrl)) routers.set(baseUrl, new Router(spec, baseUrl));
  return { generator, router: routers.get(baseUrl)! };
}

function checkExchange(spec: Spec, router: Router, { request, response, stub }: Exchange): void {
  const routed = isWebSocketUrl(request.url) ? undefined : router.route(request);
  if (!routed) return;
  const file = showFile(spec.files[0]!);
  const { operation, params } = routed;
  if (!operation) throw new Error(`The request breaks ${file}: it has no operation ${request.method} ${request.path}.`);
  const section = (subject: string, problems: string[]): string[] => [
    ...(problems.length > 0 ? [`The ${subject} breaks ${operation.name} in ${file}:`] : []),
    ...problems.slice(0, MAX_PROBLEMS).map((problem) => `  ${problem}`),
    ...(problems.length > MAX_PROBLEMS ? [`  … and ${problems.length - MAX_PROBLEMS} more`] : []),
  ];
  const lines = [
    ...section('request', requestProblems(spec, operation, request, params)),
    // A fault has no reply to judge, and a real server's reply is not the test's to answer for.
    ...section('stubbed reply', stub && response.statusCode > 0 ? replyProblems(spec, operation, response) : []),
  ];
  if (lines.length > 0) throw new Error(lines.join('\n'));
}

function addGeneratedReplies(server: StubServer, router: Router, generator: Generator): void {
  const reply: ReplyFunction = (request) => {
    const operation = router.route(request)?.operation;
    return operation ? generator.reply(operation, request.headers.accept) : next;
  };
  hooksOf(server).addRouter(reply, {
    named: compileRoutes(router.origins.map((origin) => `${origin}/*`)),
    near: (request) => compileRoutes(router.patternsNear(request)),
  });
}

/**
 * Holds requests and stubbed replies to an OpenAPI 3.0 or 3.1 document. A relative path starts at the working directory.
 *
 * @example
 * beforeEach(async () => stubServer.use(await openapi('petstore.yaml', { generate: true })));
 */
// eslint-disable-next-line @typescript-eslint/require-await -- a broken file rejects, and does not throw
export async function openapi(file: string | URL, options: OpenapiOptions = {}): Promise<HandlerSet<void>> {
  const path = resolveFile('openapi', file);
  checkOptions('the options of openapi()', options, RULES);
  const spec = loadSpec(path);
  const { router, generator } = helpersFor(spec, options.baseUrl?.toString());
  return (server) => {
    server.onExchange((exchange) => checkExchange(spec, router, exchange));
    if (options.generate) addGeneratedReplies(server, router, generator);
  };
}

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, script } from './support/child';
import type { Outline } from './support/outline';
import { readBuilt, readPage } from './support/reference-page';

const page = readFileSync(join(ROOT, 'docs/reference.md'), 'utf8');

let built: Outline;
let shown: Outline;
beforeAll(() => {
  built = readBuilt();
  shown = readPage(page);
});

/** The one signature that the page simplifies. Both forms are held, so that a change to either is reported. */
const SIMPLIFIED = {
  name: 'stubwright: sequence',
  page: '<Body = unknown>(...replies: Array<ReplyFields | Response | ReplyFunction<Body>>): Sequence<Body>',
  built:
    "<Body = unknown, Fields extends NotShown = NotShown, Params extends RecordedRequest['params'] = RecordedRequest['params'], Query extends RecordedRequest['query'] = RecordedRequest['query']>(...replies: Array<NotShown>): Sequence<Body, Fields, Params, Query>",
};

function differences(listed: Outline) {
  return [...new Set([...built.keys(), ...listed.keys()])]
    .map((name) => ({ name, page: listed.get(name), built: built.get(name) }))
    .filter((item) => item.page !== item.built);
}

test('the page has the names and signatures of the built declarations, and no others', () => {
  expect(differences(shown)).toEqual([SIMPLIFIED]);
});

describe('at run time', () => {
  /** The names on the page that follow `prefix`, without types and without their own members. */
  const valuesAfter = (prefix: string) =>
    [...shown]
      .filter(([name, signature]) => name.startsWith(prefix) && !/^(type|interface)\b/.test(signature))
      .map(([name]) => name.slice(prefix.length))
      .filter((name) => /^\w+$/.test(name))
      .sort();

  test('each entry that loads without its runner exports the values on the page', async () => {
    const entries = [...shown.keys()].filter((name) => /^stubwright[\w/-]*$/.test(name));
    const loadable = entries.filter((entry) => !/\/(jest|vitest|node-test|mocha|ava|nock)$/.test(entry));
    const exported = await script(
      `console.log(JSON.stringify(${JSON.stringify(loadable)}.map((entry) => [entry, Object.keys(require(entry)).sort()])));`,
      'script.cjs',
    );
    expect(loadable).toContain('stubwright');
    expect(exported).toEqual(loadable.map((entry) => [entry, valuesAfter(`${entry}: `)]));
  });

  test('nock has the members on the page, and the two that only throw', () => {
    const members = Object.getOwnPropertyNames(require('stubwright/nock'));
    const listed = valuesAfter('stubwright/nock: nock.').filter((name) => /^[a-z]/.test(name));
    expect(members.sort()).toEqual([...listed, 'back', 'recorder', 'length', 'name'].sort());
  });

  test('a server has the members on the page', () => {
    const members = Object.getOwnPropertyNames(require('stubwright').StubServer.prototype);
    expect(members.sort()).toEqual(['constructor', ...valuesAfter('stubwright: StubServer.')].sort());
  });

  test('expect has the matchers on the page', () => {
    const matchers = Object.keys(expect(null)).filter((name) => name.startsWith('toHaveReceived'));
    expect(matchers.sort()).toEqual(valuesAfter('StubMatchers.'));
  });

  test('the code names the environment variables on the page', () => {
    const variablesIn = (text: string) => new Set(text.match(/\bSTUBWRIGHT_\w+/g));
    const files = readdirSync(join(ROOT, 'dist/lib')).map((name) => readFileSync(join(ROOT, 'dist/lib', name), 'utf8'));
    expect(variablesIn(files.join('\n'))).toEqual(variablesIn(page));
  });
});

describe('a copy of the page', () => {
  type Edit = [from: string | RegExp, to: string];
  const edited = (edits: Edit[]) => edits.reduce((text, [from, to]) => text.replace(from, to), page);

  /** The edits share one copy, because each copy takes a compilation. */
  function reportsOf(edits: Record<string, Edit>) {
    const found = differences(readPage(edited(Object.values(edits)))).filter(({ name }) => name !== SIMPLIFIED.name);
    const flaw = ({ page, built }) => (page === undefined ? 'missing' : built === undefined ? 'extra' : 'wrong');
    return Object.fromEntries(found.map((item) => [item.name, flaw(item)]));
  }

  const MISSING: Record<string, Edit> = {
    'stubwright/mocha': [', `stubwright/mocha`', ''],
    'stubwright: sse': [/export function sse.*/, ''],
    'stubwright: StubServer.mockHead': [/mockHead: .*/, ''],
    'stubwright/har: HarOptions.keep': [/keep\?: .*/, ''],
    'stubwright/msw/node: SetupServerApi': [/export type \{ SetupServer as.*/, ''],
    'stubwright/nock: nock.Interceptor.thrice': ['`thrice`, ', ''],
    'StubMatchers.toHaveReceivedTimes': [/toHaveReceivedTimes\(.*/, ''],
  };
  const EXTRA: Record<string, Edit> = {
    'stubwright/tap': ['## `stubwright/jest`', '$&, `stubwright/tap`'],
    'stubwright/har: record': ['export function har', 'export function record(): void;\n$&'],
    'stubwright: StubServer.clear': ['start(): void;', '$& clear(): void;'],
    'stubwright: ListenOptions.tls': ['port?: number;', '$& tls?: boolean;'],
    'stubwright/grpc: GrpcCode': ['type Metadata =', 'export type GrpcCode = number;\n$&'],
    'stubwright/nock: nock.recorder': ['`restore`', '$&, `recorder`'],
  };
  const WRONG: Record<string, Edit> = {
    'stubwright: StubServer.stop': ['stop(): void', 'stop(): Promise<void>'],
    'stubwright: StubServer.reset': ['reset(): void', 'reset(all?: boolean): void'],
    'stubwright: StubServer.configure': ['configure(options:', 'configure(settings:'],
    'stubwright: StubServer.at': [/at<Paths.*/, ''],
    'stubwright: StubServer()': ['constructor(options?:', 'constructor(options:'],
    'stubwright: Fault': [" | 'hang'", ''],
    'stubwright: HandlerSet': ['HandlerSet<Result = unknown>', 'HandlerSet<Result = void>'],
    'stubwright: Listener.ca': ['readonly ca:', 'ca:'],
    'stubwright: WaitOptions.timeout': ['timeout?:', 'timeout:'],
    'stubwright: VerificationError.code': ['ERR_STUB_VERIFICATION', 'ERR_STUB_VERIFY'],
    'stubwright: WebSocketStub': ['extends Stub {', 'extends Stub<Body> {'],
    'stubwright: assertReceivedMessage': ["'messages' | 'send'", "'messages'"],
    'stubwright/handlers: Resource.items': ['readonly items: Item[]', 'items: readonly Item[]'],
    'stubwright/har: har': ['har(file: string | URL', 'har(file: NotShown'],
    'stubwright/openapi: OpenapiOptions.strict': ['strict?: boolean', 'strict?: any'],
    'stubwright/ava: export=': ['test: TestFn', 'test: TestFn<string>'],
    'PatternFields.method': ['method?: string', "method?: 'GET'"],
  };

  test.each([
    ['missing', MISSING],
    ['extra', EXTRA],
    ['wrong', WRONG],
  ])('has each %s item reported', (flaw, edits) => {
    expect(reportsOf(edits)).toEqual(Object.fromEntries(Object.keys(edits).map((name) => [name, flaw])));
  });

  test('is refused if it uses a type that it does not declare, or declares one that it does not use', () => {
    const text = edited([
      ['fault?: Fault', 'fault?: Failure'],
      ['type HeaderValue', 'type Spare = string;\n$&'],
    ]);
    expect(() => readPage(text)).toThrow("Cannot find name 'Failure'.\n'Spare' is never used.");
  });
});

import { join } from 'node:path';
import ts from 'typescript';
import { exports as entries } from '../package.json';
import { ROOT, script } from './support/child';

// Whatever is exported is kept for good, so a change here is a decision.
const VALUES = {
  '.': 'StubServer UnmatchedRequestError VerificationError assertReceived assertReceivedInOrder assertReceivedMessage assertReceivedTimes exact next sequence sse stubServer',
  './handlers': 'pages resource',
  './har': 'har',
  './openapi': 'openapi',
  './grpc': 'grpc',
  './msw/node': 'setupServer',
  './playwright': 'expect stubWebServer test',
  './mocha': '',
  './jest': '',
  './vitest': '',
  './node-test': '',
};
const TYPES = {
  '.': 'BasePattern GraphqlCall StubMethods Exchange Fault HandlerSet ListenOptions Listener OpenapiMethods Pattern RecordedExchange RequestWaitOptions TranscriptOptions RecordedFile RecordedRequest RecordedResponse Reply ReplyFields ReplyFunction ScopedMethods SseEvent Stub StubOptions StubServerOptions TypedPattern TypedReply WaitOptions WebSocketConnection WebSocketMessage WebSocketOptions WebSocketStub',
  './handlers': 'PagesOptions Resource ResourceOptions',
  './msw/node': 'SetupServer SetupServerApi',
  './har': 'HarEntry HarOptions',
  './openapi': 'OpenapiApi OpenapiOptions OpenapiReply',
  './grpc': 'GrpcCall GrpcReply GrpcReplyFunction GrpcService GrpcStreamStub',
  './playwright': 'StubWebServerOptions',
};
const names = (list = '') => list.split(' ').filter(Boolean);

test('the entries are these', () => {
  expect(Object.keys(entries).sort()).toEqual(
    [...Object.keys(VALUES), './msw', './nock', './ava', './package.json'].sort(),
  );
});

test.each(Object.keys(TYPES).filter((entry) => entry !== './playwright'))('%s exports these values', (entry) => {
  expect(Object.keys(require(`stubwright${entry.slice(1)}`)).sort()).toEqual(names(VALUES[entry]));
});

test('the declarations export those values and these types', () => {
  const files = Object.keys(VALUES).map((entry) => [
    entry,
    join(ROOT, (entries[entry].import ?? entries[entry]).types),
  ]);
  const program = ts.createProgram(
    files.map(([, file]) => file),
    { module: ts.ModuleKind.Node20, noLib: true, noResolve: true },
  );
  for (const [entry, file] of files) {
    const checker = program.getTypeChecker();
    const exported = checker
      .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)))
      .map(({ name }) => name);
    expect(exported.sort()).toEqual([...names(VALUES[entry]), ...names(TYPES[entry])].sort());
  }
});

test('a server and a stub have these members', () => {
  const { stubServer } = require('stubwright');
  const members = (object) =>
    [...Object.keys(object), ...Object.getOwnPropertyNames(Object.getPrototypeOf(object))].sort().join(' ');
  expect(members(stubServer)).toBe(
    'at configure constructor exchanges interceptChildren listen mock mockDelete mockGet mockHead mockOptions mockPatch mockPost mockPut mockWebSocket onExchange onReset passthrough requests reset start stop takeUnmatched transcript use useDefaults useShared verify waitForRequest',
  );
  expect(members(stubServer.mock('/'))).toBe('constructor hold remove requests toString waitForRequest');
});

test('each entry loads its libraries only when it is imported', async () => {
  const loaded = await script(
    `const has = () => ['ajv', 'js-yaml', 'jsonc-parser', 'node-forge', 'ws'].filter((name) => Object.keys(require.cache).some((file) => file.includes('node_modules/' + name + '/')));
    console.log(JSON.stringify(['', '/handlers', '/har', '/openapi'].map((entry) => (require('stubwright' + entry), has()))));`,
    'script.cjs',
  );
  expect(loaded).toEqual([[], [], ['jsonc-parser'], ['ajv', 'js-yaml', 'jsonc-parser']]);
});

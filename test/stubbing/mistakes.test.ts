import { sequence, sse, StubServer, stubServer } from 'stubwright';

const circular = {};
Object.assign(circular, { circular });
const reply = (value) => () => stubServer.mockGet('/', value);
const pattern = (value) => () => stubServer.mockGet(value);

test.each([
  [reply({ status: 404 }), 'Unknown key "status" in a reply. Did you mean "statusCode"?'],
  [reply({ header: {} }), 'Did you mean "headers"?'],
  [reply({ name: 'Alice' }), 'To send this object as the body, wrap it: { body: { … } }.'],
  [reply([1]), 'not an array. To send it as the body, wrap it'],
  [reply('hello'), "not 'hello'. To send it as the body, wrap it"],
  [reply(null), 'not null.'],
  [reply(404), 'Did you mean { statusCode: 404 }?'],
  [reply(new Error('x')), 'wrap it: { error }'],
  [reply(Promise.resolve({})), 'use an async reply function'],
  [reply({ times: 1 }), 'It belongs in the third argument'],
  [reply({ statusCode: 42 }), '"statusCode" in a reply must be a whole number from 200 to 999, but is 42.'],
  [reply({ statusCode: '200' }), "but is '200'"],
  [reply({ statusText: 'OK\r\nX: y' }), 'one line of Latin-1 text'],
  [reply({ headers: { 'X-A': 'a\r\nSet-Cookie: b' } }), "The reply header 'X-A' cannot be sent."],
  [reply({ headers: { 'X A': 'a' } }), 'A name has no spaces'],
  [reply({ headers: { a: {} } }), 'Give a string, a number or a list of them.'],
  [reply({ delay: Infinity }), "for never, use fault: 'hang'"],
  [reply({ fault: 'timeout' }), "one of 'reset', 'refused', 'dns', 'hang', 'truncated'"],
  [reply({ error: 'boom' }), 'use { body: { error } }'],
  [reply({ error: new Error('x'), fault: 'dns' }), 'not both'],
  [reply({ body: circular }), 'The body is not JSON: Converting circular structure'],
  [reply({ body: { id: 1n } }), 'The body is not JSON: "id" is 1n. Use a finite number or a string.'],
  [reply({ body: { tags: new Set() } }), '"tags" is a Set. Spread it into an array.'],
  [reply({ body: () => 1 }), 'make the whole reply a function'],
  [reply(sequence({}, { status: 1 })), 'Did you mean "statusCode"?'],
  [() => sequence(), 'needs at least one reply'],
  [() => sequence([{}]), 'Write sequence(...replies).'],
  [() => sse('hello'), 'an array or another iterable of events'],
  [() => sse([{ data: 1, event: 'a\nb' }]), 'text without line breaks'],
  [pattern('users'), "Did you mean '/users'?"],
  [pattern('api.example.test/users'), "Did you mean 'https://api.example.test/users'?"],
  [pattern('ftp://example.test/'), 'Only http, https, ws and wss URLs'],
  [pattern('http://example.test:port/'), 'host or port is not valid'],
  [pattern(undefined), 'A pattern is a string'],
  [pattern('POST /users'), 'The method is given as both GET and POST.'],
  [pattern('/:id/:id'), 'uses the parameter :id twice'],
  [pattern(expect.objectContaining({})), 'goes inside a pattern'],
  [pattern({ path: '/' }), 'Did you mean "url"?'],
  [pattern({ querry: {} }), 'Did you mean "query"?'],
  [pattern({ query: 'a=1' }), 'an object such as { page: 2 }'],
  [pattern({ body: { id: new Map() } }), 'which no request can hold'],
  [pattern({ body: circular }), 'is circular'],
  [pattern({ graphql: { operationName: 'A' } }), 'Use operation, variables.'],
  [() => stubServer.mockGet('/', {}, { times: 0 }), 'a whole number, 1 or more'],
  [() => stubServer.mockGet('/', {}, { once: true }), 'Use times, required.'],
  [() => stubServer.passthrough(), 'A pattern is a string'],
  [() => stubServer.use(Promise.resolve()), 'await one that is loading'],
  [() => stubServer.onReset(), 'must be a function'],
  [() => stubServer.waitForRequest('/', 500), '{ timeout }'],
  [() => stubServer.listen({ port: -1 }), 'from 0 to 65535'],
  [() => stubServer.configure({ baseURL: 'http://a.test' }), 'Did you mean "baseUrl"?'],
  [() => new StubServer({ baseUrl: '/api' }), 'a full URL'],
])('mistake %# throws a TypeError at its line, with the fix', (make, fix) => {
  let error;
  try {
    make();
  } catch (thrown) {
    error = thrown;
  }
  expect(error).toBeInstanceOf(TypeError);
  expect(error.message).toContain(fix);
  expect(error.stack.split('\n')[1]).toContain(__filename);
});

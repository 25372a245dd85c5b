// Runs every scenario on the nock that its argument names, and prints what each saw.
const { mkdtempSync, rmSync, writeFileSync } = require('node:fs');
const http = require('node:http');
const https = require('node:https');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { Readable } = require('node:stream');
const { gzipSync } = require('node:zlib');

const nock = require(process.argv[2]);
const OUTSIDE = process.argv[3];
const API = 'https://api.test';
const FRAMING = /^(content-length|transfer-encoding|connection|keep-alive)$/;
const folder = mkdtempSync(join(tmpdir(), 'stubwright-'));
const file = (name, content) => (writeFileSync(join(folder, name), content), join(folder, name));

const CLIENTS = {
  async fetch(url, init) {
    const response = await fetch(url, init);
    return [response.status, [...response.headers], await response.text()];
  },
  http: (url, { body, ...options } = {}) =>
    new Promise((resolve, reject) => {
      const request = (url.startsWith('https') ? https : http).request(url, options, (response) => {
        const done = (chunks) =>
          resolve([
            response.statusCode,
            Object.entries(response.headers).sort(),
            Buffer.concat(chunks).toString('latin1'),
          ]);
        response.toArray().then(done, reject);
      });
      request.on('error', reject).end(body);
    }),
};

const json = (body) => ({
  method: 'POST',
  headers: { 'content-type': 'application/json' },
  body: JSON.stringify(body),
});
const text = (body, type = 'text/plain') => ({ method: 'POST', headers: { 'content-type': type }, body });
const form = (body) => text(body, 'application/x-www-form-urlencoded');
const state = (scope) => [scope.isDone(), scope.pendingMocks(), scope.activeMocks()];
const thrown = (work) => {
  try {
    return void work();
  } catch {
    return 'throws';
  }
};

/** Each defines its interceptors, and gives the requests to send in turn. A function among them is called instead. */
const SCENARIOS = {
  'oldest first, once each'() {
    const scope = nock(API).get('/a').reply(500).get('/a').reply(200, 'ok');
    const look = () => [state(scope), state(nock)];
    return [look, '/a', look, '/a', look, '/a'];
  },
  'each method'() {
    const verbs = ['get', 'post', 'put', 'head', 'patch', 'merge', 'delete', 'options'];
    for (const verb of verbs) nock(API)[verb]('/').reply(200, '', { 'x-verb': verb });
    nock(API).intercept('/', 'purge').reply(204);
    return [...verbs.toReversed(), 'purge'].map((verb) => ['/', { method: verb.toUpperCase() }]);
  },
  'times, persist and optionally'() {
    const counted = nock(API).get('/2').twice().reply(200).get('/3').thrice().reply(200).get('/0').times(0).reply(200);
    const lasting = nock(API).persist().get('/p').reply(200);
    const optional = nock(API).get('/o').optionally().reply(200);
    const look = () => [counted, lasting, optional].map(state);
    return [
      look,
      '/2',
      look,
      '/2',
      '/2',
      '/0',
      '/0',
      '/p',
      '/p',
      look,
      () => void lasting.persist(false),
      '/p',
      '/p',
      look,
    ];
  },
  'done()'() {
    const scope = nock(API).get('/a').reply(200).post(/b/).reply(200);
    const message = () =>
      Promise.resolve()
        .then(() => scope.done())
        .catch((error) => [error.name, error.message]);
    return [message, '/a', ['/b', { method: 'POST' }], message];
  },
  'origins and base paths'() {
    nock('https://api.test:443/v1/').get('/a').reply(200, '1');
    nock(new URL('http://port.test:8080')).get('/').reply(200, '2');
    nock(/^https:\/\/\w+\.any\.test:443$/)
      .get('/')
      .reply(200, '3');
    nock('https://one.test', { filteringScope: (scope) => scope.includes('two') })
      .get('/')
      .reply(200, '4');
    return ['/a', '/v1/a', 'http://port.test/', 'http://port.test:8080/', 'https://x.any.test/', 'https://two.test/'];
  },
  paths() {
    const scope = nock(API)
      .persist()
      .get(/^\/r\/\d+$/)
      .reply(200, 'r')
      .get((uri) => uri.endsWith('=f'))
      .reply(200, 'f');
    scope.get('/:id/*').reply(200, 'literal').get('/a%20b').reply(200, 'space');
    return ['/r/1', '/r/1?a=1', '/x?a=f', '/:id/*', '/7/x', '/a b', '/R/1'];
  },
  'a query is exact'() {
    const scope = nock(API).persist();
    scope.delete('/u').reply(204).get('/in?a=1&b=2').reply(200).get('/any').query(true).reply(200);
    scope
      .get('/o')
      .query({ a: 1, b: /^x/, c: ['1', 2], d: { e: true }, f: null })
      .reply(200);
    scope
      .get('/p')
      .query(new URLSearchParams('a=1&a=2'))
      .reply(200)
      .get('/f')
      .query(({ a }) => a > 1)
      .reply(200);
    nock(API, { encodedQueryParams: true }).get('/e').query({ 'a%20b': 'c%2Cd' }).reply(200);
    const full = '/o?a=1&b=xy&c=1&c=2&d[e]=true&f=';
    const deletes = ['/u', '/u?force=true'].map((path) => [path, { method: 'DELETE' }]);
    return [
      ...deletes,
      '/in?b=2&a=1',
      '/in?a=1',
      '/any?x',
      '/any',
      full,
      `${full}&g=1`,
      '/p?a=1&a=2',
      '/p?a=2&a=1',
      '/f?a=2',
      '/f?a=1',
      '/e?a+b=c,d',
    ];
  },
  'a body is exact'() {
    const scope = nock(API).persist();
    const bodies = {
      o: { a: 1, b: { c: /^x/ } },
      l: [1, { a: 2 }],
      s: 'a\nb',
      r: /wor/,
      b: Buffer.of(255, 0),
      d: { 'a.b': 1 },
      e: '',
    };
    for (const [name, body] of Object.entries(bodies)) scope.post(`/${name}`, body).reply(200, 'yes');
    scope.post('/f', (body) => body.a === 1 || body.a === 'x' || body === 'raw').reply(200, 'yes');
    const sent = {
      o: [
        json({ b: { c: 'xy' }, a: 1 }),
        json({ a: 1, b: { c: 'x' }, z: 1 }),
        json({ a: '1', b: { c: 'x' } }),
        form('a=1&b[c]=x'),
        text('{"a":1,"b":{"c":"x"}}'),
      ],
      l: [json([1, { a: 2 }]), json([1])],
      s: [text('ab'), text('a\r\nb'), text('a b')],
      r: [json({ hello: 'world' }), text('no')],
      b: [text(Buffer.of(255, 0)), text(Buffer.of(255, 1))],
      d: [json({ a: { b: 1 } })],
      e: [{ method: 'POST' }, text('a')],
      f: [json({ a: 1 }), form('a=x'), text('raw'), json({})],
    };
    return Object.entries(sent).flatMap(([name, inits]) => inits.map((init) => [`/${name}`, init]));
  },
  'request headers'() {
    nock(API, { reqheaders: { 'X-A': '1', 'x-b': /^b/, 'x-c': (value) => value > 1 }, badheaders: ['X-Bad'] })
      .persist()
      .get('/r')
      .reply(200);
    nock(API)
      .persist()
      .matchHeader('X-S', 's')
      .get('/m')
      .matchHeader('x-i', (value) => value === undefined)
      .reply(200);
    nock(API).persist().get('/auth').basicAuth({ user: 'a', pass: 'b' }).reply(200);
    const good = { 'x-a': '1', 'x-b': 'bb', 'x-c': '2' };
    const sent = [
      ['/r', good],
      ['/r', { ...good, 'x-c': '0' }],
      ['/r', { ...good, 'x-bad': '1' }],
      ['/r', {}],
      ['/m', { 'x-s': 's' }],
      ['/m', { 'x-s': 's', 'x-i': '1' }],
      ['/m', {}],
      ['/auth', { authorization: 'Basic YTpi' }],
      ['/auth', {}],
    ];
    return sent.map(([path, headers]) => [path, { headers }]);
  },
  'filters and conditions'() {
    let isOn = false;
    nock(API)
      .filteringPath(/\d+/, 'N')
      .get('/u/N')
      .reply(200, (uri) => uri);
    nock(API)
      .filteringRequestBody(() => '*')
      .post('/b', '*')
      .reply(200, (_, body) => body);
    nock(API, { conditionally: () => isOn })
      .get('/c')
      .reply(200);
    return ['/u/7', ['/b', text('any')], '/c', () => (isOn = true), '/c'];
  },
  'a path filter on an interceptor'() {
    const scope = nock(API).get('/u/N').filteringPath(/\d+/, 'N').reply(200, 'first');
    scope.get('/v/N').reply(200, 'second');
    nock(API)
      .get('/fixed')
      .filteringPath(() => '/fixed')
      .reply(200, 'third');
    return ['/u/7', '/v/8', '/whatever'];
  },
  'the Host that a client adds'() {
    nock(API, { reqheaders: { Host: 'recorded.test' } })
      .get('/required')
      .reply(200);
    nock(API, { badheaders: ['host'] })
      .get('/bad')
      .reply(200);
    nock(API).matchHeader('host', 'recorded.test').get('/matched').reply(200);
    return ['/required', '/bad', '/matched'];
  },
  'a reply that contains itself'() {
    const tag = { name: 'twice' };
    const team = { members: [{ tag }, { tag }], since: new Date(0) };
    Object.assign(team.members[1], { team, peers: team.members });
    nock(API).get('/').reply(200, team);
    return ['/'];
  },
  'reply bodies'() {
    const changing = { a: 1 };
    const bodies = [undefined, '', 'ü', changing, [1], 0, false, null, 7, Buffer.of(65, 66), Readable.from(['a', 'b'])];
    bodies.forEach((body, index) => nock(API).get(`/${index}`).reply(200, body));
    nock(API).get('/file').replyWithFile(201, file('a.txt', 'from a file'), { 'Content-Type': 'text/x' });
    nock(API).get('/gzip').reply(200, gzipSync('packed'), { 'Content-Encoding': 'gzip' });
    nock(API).get('/none').reply();
    changing.a = 2;
    return [...bodies.keys(), 'file', 'gzip', 'none'].map((name) => `/${name}`);
  },
  'reply headers'() {
    const scope = nock(API).defaultReplyHeaders({ 'X-D': 'default', 'X-E': 'default' }).replyDate(new Date(0));
    scope.get('/o').reply(200, {}, { 'x-e': 'own', 'Set-Cookie': ['a=1'], 'Content-Type': 'text/x', 'X-N': 1 });
    scope
      .get('/l')
      .reply(200, 'a', ['X-A', '1', 'X-A', '2'])
      .get('/m')
      .reply(200, 'a', new Map([['X-M', 'm']]));
    scope.get('/f').reply(200, 'body', { 'X-F': (req, _, body) => `${req.path} ${body}` });
    return ['/o', '/l', '/m', '/f'];
  },
  'reply functions'() {
    const scope = nock(API);
    scope.post('/body?q=1').reply(201, (uri, body) => ({ uri, body }), { 'X-A': 1 });
    scope.post('/whole').reply((uri, body) => [202, body, { 'X-A': 1 }]);
    scope.get('/async').reply(async () => [203]);
    scope.get('/callback').reply(200, (_uri, _body, done) => setTimeout(done, 5, null, { late: true }));
    scope.get('/this').reply(function () {
      return [200, [this.req.headers['x-a'], this.req.method, this.req.path]];
    });
    return [
      ['/body?q=1', json({ a: 1 })],
      ['/whole', form('a=1')],
      '/async',
      '/callback',
      ['/this', { headers: { 'X-A': 'a' } }],
    ];
  },
  errors() {
    const scope = nock(API).get('/text').replyWithError('own: text');
    scope
      .get('/error')
      .delay(5)
      .replyWithError(Object.assign(new Error('own: error'), { code: 'ETIMEDOUT' }));
    scope.get('/callback').reply((_uri, _body, done) => done(new Error('own: callback')));
    scope.get('/rejects').reply(200, () => Promise.reject(new Error('own: rejects')));
    return ['/text', '/error', '/callback', '/rejects', () => scope.isDone()];
  },
  'the code of a refusal'() {
    nock(API).get('/').reply(200);
    return [`${API}/a`, 'https://other.test'].map(
      (url) => () => CLIENTS.http(url).catch(({ code, status }) => [code, status]),
    );
  },
  redirects() {
    nock(API)
      .get('/old')
      .reply(302, '', { Location: `${API}/new` })
      .get('/new')
      .optionally()
      .reply(200, 'moved');
    return [['/old', { redirect: 'manual' }]];
  },
  delays(send) {
    nock(API)
      .get('/head')
      .delay(80)
      .reply(200, 'a')
      .get('/body')
      .delay({ body: 80 })
      .reply(200, 'b')
      .get('/now')
      .twice()
      .reply(200, 'c');
    const race = (path) => async () => {
      const order = [];
      await Promise.all([path, '/now'].map((one) => send(one).then(([, , body]) => order.push(body))));
      return order;
    };
    return [race('/head'), race('/body')];
  },
  events() {
    const seen = [];
    const scope = nock(API).post('/a').reply(200);
    scope
      .on('request', (req, _, body) => seen.push([req.method, req.path, body]))
      .on('replied', () => seen.push('replied'));
    nock.emitter.once('no match', (req) => seen.push(['no match', req.path]));
    return [['/a', text('hi')], '/b', () => seen];
  },
  removing() {
    const one = nock(API).get('/one');
    const scope = one.reply(200).get('/two').reply(200).get('/three').reply(200);
    const two = { proto: 'https', hostname: 'api.test', path: '/two' };
    const remove = () => [
      nock.removeInterceptor(one),
      nock.removeInterceptor(two),
      nock.removeInterceptor({ hostname: 'no.test' }),
    ];
    return [
      remove,
      '/one',
      '/two',
      () => state(scope),
      () => nock.cleanAll(),
      () => [state(scope), state(nock)],
      '/three',
    ];
  },
  'define and load'() {
    const definitions = [
      {
        scope: 'http://port.test',
        port: 81,
        method: 'post',
        path: '/a?b=1',
        body: { c: 1 },
        status: 201,
        response: '{"d":1}',
        rawHeaders: { 'x-a': '1' },
      },
      {
        scope: `${API}:443`,
        method: 'GET',
        path: '/bin',
        response: '4142',
        responseIsBinary: true,
        reqheaders: { 'x-k': 'v' },
      },
      {
        scope: API,
        method: 'GET',
        path: '/gzip',
        reply: '200',
        response: [gzipSync('packed').toString('hex')],
        rawHeaders: ['Content-Encoding', 'gzip'],
      },
    ];
    const path = file('definitions.json', JSON.stringify(definitions));
    const scopes = nock.load(path);
    return [
      () => [scopes.map(state), nock.loadDefs(path)],
      ['http://port.test:81/a?b=1', json({ c: 1 })],
      '/bin',
      ['/bin', { headers: { 'x-k': 'v' } }],
      '/gzip',
    ];
  },
  'the network'() {
    const reach = (path) => async () => (await CLIENTS.http(OUTSIDE + path).catch(() => ['refused']))[0];
    const allow = (matcher) => () => nock.enableNetConnect(matcher);
    const stub = (options) => () => void (nock.cleanAll(), nock(OUTSIDE, options).get('/stubbed').reply(201));
    return [
      ...[
        reach('/'),
        allow('127.0.0.1'),
        reach('/'),
        allow(/other/),
        reach('/'),
        allow((host) => /:\d+$/.test(host)),
        reach('/'),
      ],
      ...[allow(), stub(), reach('/'), reach('/stubbed'), () => nock.disableNetConnect()],
      ...[stub({ allowUnmocked: true }), reach('/'), reach('/stubbed'), reach('/stubbed')],
    ];
  },
  'restore and activate': () => [
    () => [nock.isActive(), thrown(nock.activate), nock.restore(), nock.isActive(), nock.activate(), nock.isActive()],
  ],
  mistakes: () =>
    [
      () => nock('api.test:80'),
      () => nock(API).get('a'),
      () => nock(API).intercept('/'),
      () => nock(API).get('/?a').query({}),
      () => nock(API).get('/').query(7),
      () => nock(API).get('/').reply('200'),
      () =>
        nock(API)
          .get('/')
          .reply(() => [200], {}),
      () => nock(API).get('/').reply(200, '', ['odd']),
      () => nock(API).get('/').delay('1'),
      () => nock(API).persist(1),
      () => nock(API).filteringPath('a'),
      () => nock.define([{ scope: API, path: '/' }]),
    ].map((work) => () => thrown(work)),
};

(async () => {
  const seen = {};
  for (const [client, request] of Object.entries(CLIENTS)) {
    const send = (url, init) =>
      request(url.startsWith('/') ? API + url : url, init).then(
        ([status, headers, body]) => [status, headers.filter(([name]) => !FRAMING.test(name)), body],
        (error) =>
          [error, error.cause]
            .flatMap((one) => (one?.message.startsWith('own:') ? [one.message, one.code] : []))
            .join() || 'refused',
      );
    for (const [name, define] of Object.entries(SCENARIOS)) {
      nock.cleanAll();
      nock.disableNetConnect();
      const results = (seen[`${name}, with ${client}`] = []);
      for (const step of define(send))
        results.push(await (typeof step === 'function' ? step() : send(...[step].flat())));
    }
  }
  rmSync(folder, { recursive: true });
  process.stdout.write(JSON.stringify(seen), () => process.exit());
})();

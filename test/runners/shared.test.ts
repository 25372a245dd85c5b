import { stubServer } from 'stubwright';
import { failedIn, runIn, RUNNERS } from '../support/runners';

describe.each(RUNNERS)('under %s', (runner) => {
  test('useShared keeps a WebSocket, an event stream and a long poll open across tests', async () => {
    const result = await runIn(
      runner,
      `const { sse } = require('stubwright');
      const { PassThrough } = require('node:stream');
      const { once } = require('node:events');
      const WebSocket = require('ws');
      const shared = stubServer.useShared((server) => {
        const events = new PassThrough({ objectMode: true });
        const polls = [];
        return {
          events, polls,
          feed: server.mockWebSocket('wss://feed.test/live'),
          stream: server.mockGet('/events', () => sse(events)),
          poll: server.mockGet('/poll', () => new Promise((answer) => polls.push(answer))),
        };
      });
      const app = { polled: [], errors: [], isRunning: true };
      beforeAll(async () => {
        await once((app.socket = new WebSocket('wss://feed.test/live')), 'open');
        shared.events.write({ comment: 'open' });
        await (app.reader = (await fetch('/events')).body.pipeThrough(new TextDecoderStream()).getReader()).read();
        (async () => { while (app.isRunning) app.polled.push(await (await fetch('/poll')).text()); })().catch((error) => app.isRunning && app.errors.push(error));
        await shared.poll.waitForRequest();
      });
      afterAll(() => { app.isRunning = false; app.socket.close(); return app.reader.cancel(); });
      for (const name of ['a', 'b', 'c']) test(name, async () => {
        assert.deepEqual([shared.feed.messages.length, shared.poll.requests.length, shared.stream.requests.length], [0, 0, 0]);
        app.socket.send(name);
        await shared.feed.waitForMessage(name);
        shared.feed.send('to ' + name);
        assert.equal(String((await once(app.socket, 'message'))[0]), 'to ' + name);
        shared.events.write({ data: name });
        assert.equal((await app.reader.read()).value, 'data: ' + name + '\\n\\n');
        shared.polls.shift()({ body: name });
        await shared.poll.waitForRequest();
        assert.equal(JSON.stringify([app.polled.at(-1), app.errors, shared.feed.messages.map(({ text }) => text), shared.feed.connections.length]), JSON.stringify([name, [], [name], 1]));
      });`,
    );
    expect([result.statuses, result.output]).toMatchObject([
      { a: 'passed', b: 'passed', c: 'passed', 'the run': 'passed' },
      expect.not.stringContaining('stubwright:'),
    ]);
  });

  test('a Socket.IO client that connects in beforeAll serves five tests without reconnecting', async () => {
    const result = await runIn(
      runner,
      `let handshakes = 0, connects = 0, socket;
      const chat = stubServer.useShared((server) => server.mockWebSocket('wss://chat.test/socket.io/', (connection) => {
        handshakes++;
        connection.send('0' + JSON.stringify({ sid: 'a', upgrades: [], pingInterval: 25000, pingTimeout: 20000 }));
        connection.onMessage(({ text }) => text === '40' && connection.send('40{"sid":"b"}'));
      }));
      beforeAll(async () => {
        socket = require('socket.io-client').io('https://chat.test', { transports: ['websocket'], reconnectionDelay: 1 });
        socket.on('ask', (question) => fetch('/answers/' + question).then((reply) => reply.text()).then((text) => socket.emit('answer', text)));
        await new Promise((done) => socket.on('connect', () => done(connects++)));
      });
      afterAll(() => void socket.close());
      for (const n of [1, 2, 3, 4, 5]) test('test ' + n, async () => {
        stubServer.mockGet('/answers/' + n, { body: 'own ' + n });
        chat.send('42["ask",' + n + ']');
        await chat.waitForMessage('42["answer","own ' + n + '"]');
        await sleep(10);
        assert.deepEqual([handshakes, connects, chat.messages.length], [1, 1, 1]);
      });`,
    );
    expect([Object.keys(result.tests).length, failedIn(result)]).toEqual([5, []]);
  });

  test("shared stubs lie beneath a test's own, keep their state, and end with their block", async () => {
    const result = await runIn(
      runner,
      `const text = async (url) => (await fetch(url)).text();
      let closed;
      describe('block', () => {
        let count = 0;
        const counter = stubServer.useShared((server) => {
          server.mockWebSocket('ws://feed.test/');
          server.mockGet('/once', { body: 'once' }, { times: 1 });
          return server.mockGet('/count', () => ({ body: String(++count) }));
        });
        test('counts', async () => {
          const socket = new (require('ws'))('ws://feed.test/');
          closed = new Promise((done) => socket.on('error', () => {}).on('close', done));
          await new Promise((done) => socket.on('open', done));
          assert.deepEqual([await text('/count'), await text('/once')], ['1', 'once']);
        });
        test('overrides', async () => {
          stubServer.mockGet('/count', { body: 'own' });
          assert.deepEqual([await text('/count'), counter.requests.length], ['own', 0]);
        });
        test('outlives a reset', async () => {
          stubServer.reset();
          assert.deepEqual([await text('/count'), counter.requests.length, stubServer.requests.length], ['2', 1, 1]);
        });
        test('has used it up', () => swallow('/once').then(() => {}));
      });
      describe('next', () => {
        test('has no connection', () => closed.then(() => {}));
        test('has no stub', () => swallow('/count').then(() => {}));
      });`,
    );
    expect(failedIn(result).filter((title) => !/^(block|next|the run)$/.test(title))).toEqual([
      'has used it up',
      'has no stub',
    ]);
    expect(result.tests['has no stub'].message).toContain('No stub matched GET http://localhost/count');
  });

  test('an error in a shared stub fails the running test, and an unused required one fails the run', async () => {
    const result = await runIn(
      runner,
      `const { feed } = stubServer.useShared((server) => ({
        feed: server.mockWebSocket('ws://feed.test/', (connection) => connection.onMessage(({ text }) => assert.equal(text, 'fine'))),
        unused: server.mockGet('/unused', {}, { required: true }),
      }));
      let socket;
      beforeAll(() => new Promise((done) => (socket = new (require('ws'))('ws://feed.test/')).on('error', () => {}).on('open', done)));
      test('is fine', async () => { socket.send('fine'); await feed.waitForMessage(); });
      test('is wrong', async () => { socket.send('wrong'); await feed.waitForMessage(); await sleep(10); });
      test('comes later', () => {});`,
    );
    expect(result.statuses).toMatchObject({
      'is fine': 'passed',
      'is wrong': 'failed',
      'comes later': 'passed',
      'the run': 'failed',
    });
    expect(result.output + JSON.stringify(result.tests)).toContain('GET /unused');
  });
});

test('useShared refuses an async set', () => {
  expect(() => stubServer.useShared(async () => {})).toThrow('must be synchronous');
});

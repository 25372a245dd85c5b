import { once } from 'node:events';
import { connect } from 'node:net';
import { assertReceivedMessage, sequence, stubServer } from 'stubwright';
import WebSocket from 'ws';
import { failedIn, runIn, RUNNERS } from '../support/runners';
import { sleep, until } from '../support/servers';

function open(path: string, options?: WebSocket.ClientOptions) {
  const socket = new WebSocket(new URL(path, 'wss://chat.test'), options);
  const received: string[] = [];
  const opened = new Promise((done) => socket.on('open', done));
  const failed = new Promise<NodeJS.ErrnoException>((done) => socket.on('error', done));
  const closed = new Promise((done) => socket.on('close', done));
  socket.on('message', (data) => received.push(`${data}`));
  return { socket, received, opened, failed, closed, send: (data) => opened.then(() => socket.send(data)) };
}

function messageOf(work: () => unknown) {
  try {
    work();
  } catch (error) {
    return error.message;
  }
}

test('a message is JSON if it parses, or else text or bytes', async () => {
  const room = stubServer.mockWebSocket('wss://chat.test/rooms/:id');
  const client = open('/rooms/7?as=ada');
  for (const data of ['{"a":1}', 'hi', Buffer.from([255]), Buffer.from('[2]')]) await client.send(data);
  await room.waitForMessage([2]);
  expect(room.messages.map(({ body }) => body)).toStrictEqual([{ a: 1 }, 'hi', new Uint8Array([255]), [2]]);
  expect(room.connections[0].request).toMatchObject({ params: { id: '7' }, query: { as: 'ada' } });
  expect(stubServer).toHaveReceivedTimes(1, 'wss://chat.test/rooms/7');
});

test("a stub's send() reaches every open connection, and each connection has its own messages", async () => {
  const room = stubServer.mockWebSocket('/');
  const clients = [open('/'), open('/'), open('/')];
  await Promise.all(clients.map((client, index) => client.send(`${index}`)));
  await until(() => room.messages.length === 3);
  room.connections[2].close();
  room.send({ type: 'notice' });
  await until(() => clients[1].received.length > 0);
  await clients[2].closed;
  expect(clients.map(({ received }) => received)).toEqual([['{"type":"notice"}'], ['{"type":"notice"}'], []]);
  expect(room.connections[0]).toHaveReceivedMessage(0);
  expect(room.connections[0]).not.toHaveReceivedMessage(1);
});

test('a newer stub refuses once, with a status, a fault or after a hold', async () => {
  const room = stubServer.mockWebSocket('/');
  stubServer.mockWebSocket('/', { fault: 'reset' }, { times: 1 });
  stubServer.mockWebSocket('/', { statusCode: 401 }, { times: 1 });
  expect((await open('/').failed).message).toBe('Unexpected server response: 401');
  expect((await open('/').failed).code).toBe('ECONNRESET');
  const release = room.hold();
  const client = open('/');
  await room.waitForRequest();
  await sleep(20);
  expect(client.socket.readyState).toBe(WebSocket.CONNECTING);
  release();
  await client.opened;
});

test('terminate() does not wait for a client that has stopped reading', async () => {
  const room = stubServer.mockWebSocket('/');
  const client = open('/');
  await client.opened;
  client.socket.pause();
  for (let count = 0; count < 20; count++) room.send('x'.repeat(100_000));
  room.connections[0].terminate();
  expect(await room.connections[0].closed).toEqual({ code: 1006, reason: '' });
});

test('a reset ends the connection and a pending wait', async () => {
  const room = stubServer.mockWebSocket('/');
  const client = open('/');
  const [connection] = await Promise.all([room.waitForConnection(), client.opened]);
  const wait = room.waitForMessage();
  stubServer.reset();
  await expect(wait).rejects.toThrow('The stub server was reset while waiting for a message.');
  expect([await client.closed, await connection.closed]).toEqual([1006, { code: 1006, reason: '' }]);
});

describe('a failure explains itself', () => {
  test('a miss names the closest stub, masks secrets, and offers a stub that works', async () => {
    stubServer.mockWebSocket('wss://chat.test/rooms/:id');
    const { message } = await open('/room/7?access_token=hunter2hunter2').failed;
    expect(message).toMatch(/^No stub matched GET wss:\/\/chat.test\/room\/7[^]*Closest: WebSocket wss:\S+rooms\/:id/);
    expect(message).not.toContain('hunter2hunter2');
    expect(stubServer.takeUnmatched()).toHaveLength(1);
    new Function('stubServer', /stubServer\.mockWebSocket.*/.exec(message)[0])(stubServer);
    await open('/room/7').opened;
  });

  test('a token in a subprotocol or a STOMP frame is masked, and the scheme is shown as it was sent', async () => {
    stubServer.mockWebSocket({ url: 'wss://chat.test/a', headers: { 'sec-websocket-protocol': 'v1' } });
    const [miss] = await once(new WebSocket('wss://chat2.test/a', ['access_token', 'hunter2hunter2']), 'error');
    expect(miss.message).toMatch(/received wss:\/\/chat2.test[^]*sec-websocket-protocol/);
    stubServer.takeUnmatched();
    const room = stubServer.mockWebSocket('/');
    await open('/').send('CONNECT\nlogin:ada\npasscode:hunter2hunter2\n\n');
    await room.waitForMessage();
    const failure = messageOf(() => expect(room).toHaveReceivedMessage('SEND'));
    expect(failure).toContain('login:ada');
    expect(miss.message + failure).not.toContain('hunter2');
  });

  test('a stub of the other kind does not answer, and the miss says so', async () => {
    stubServer.mockGet('/a');
    stubServer.mockWebSocket('/b');
    expect((await open('/a').failed).message).toContain('a WebSocket handshake, which only mockWebSocket() takes');
    await expect(fetch('/b')).rejects.toThrow('it takes only WebSocket handshakes');
    expect(stubServer.takeUnmatched()).toHaveLength(2);
  });

  test('an assertion and a wait show the closest message with its differences, and no secret', async () => {
    const room = stubServer.mockWebSocket('/');
    const client = open('/');
    await client.send('ping');
    await client.send('{"type":"join","room":7,"password":"hunter2hunter2"}');
    await room.waitForMessage({ type: 'join' });
    const expected = { type: 'join', room: 8 };
    for (const message of [
      messageOf(() => expect(room).toHaveReceivedMessage(expected)),
      messageOf(() => assertReceivedMessage(room, expected)),
      await room.waitForMessage(expected, { timeout: 1 }).catch(({ message }) => message),
    ]) {
      expect(message).toMatch(/Closest: .*join.*\n.*room.*8.*7[^]*Received 2 messages/);
      expect(message).not.toContain('hunter2hunter2');
    }
  });

  test.each([
    ['the connection function', () => JSON.parse('{')],
    ['the connection function', () => ({ statusCode: 401 })],
    ['an onMessage listener', (connection) => connection.onMessage(async () => JSON.parse('{'))],
  ])('an error in %s fails the test and closes the connection', async (source, onConnection) => {
    stubServer.mockWebSocket('/', onConnection);
    const client = open('/');
    void client.send('hi');
    expect(await client.closed).toBe(1011);
    expect(() => stubServer.verify()).toThrow(`Error in ${source}`);
  });

  test('mistakes name the fix', async () => {
    expect(() => stubServer.mockWebSocket('/', sequence({}) as never)).toThrow('{ times: 1 }');
    expect(() => stubServer.mockWebSocket('/', undefined, { protocol: 'a b' })).toThrow('one word');
    expect(() => expect(stubServer).toHaveReceivedMessage()).toThrow('what mockWebSocket() returned');
    const room = stubServer.mockWebSocket('/');
    open('/');
    const connection = await room.waitForConnection();
    expect(() => connection.close(1006)).toThrow('use terminate()');
    expect(() => connection.close(1000, 'ö'.repeat(62))).toThrow('123 bytes');
    expect(() => connection.send(undefined)).toThrow('A message is text, bytes, a Blob or JSON data');
  });
});

describe('limits', () => {
  afterEach(() => stubServer.configure({ maxBodyBytes: undefined }));

  test.each([false, true])('a message past maxBodyBytes fails the test (compressed: %s)', async (perMessageDeflate) => {
    stubServer.configure({ maxBodyBytes: 10_000 });
    const room = stubServer.mockWebSocket('/');
    const client = open('/', { perMessageDeflate });
    await client.send('x'.repeat(10_000));
    await client.send('x'.repeat(10_001));
    expect([await client.closed, room.messages.length]).toEqual([1009, 1]);
    expect(() => stubServer.verify()).toThrow('larger than maxBodyBytes (10000)');
  });

  test('malformed frames and handshakes on the port harm no other connection', async () => {
    const room = stubServer.mockWebSocket('/');
    const { url } = await stubServer.listen();
    const client = open(url);
    await client.opened;
    const head = 'GET / HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n';
    const key = 'Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n';
    for (const [sent, status] of [
      [`${head}${key}\r\nnot a frame`, 'HTTP/1.1 101'],
      [`${head}\r\n`, 'HTTP/1.1 400'],
    ]) {
      const raw = connect(Number(new URL(url).port), '127.0.0.1');
      raw.write(sent);
      expect(`${await once(raw, 'data')}`).toContain(status);
      await once(raw.resume(), 'close');
    }
    await client.send('still here');
    await room.waitForMessage('still here');
  });
});

test('a client that does not offer the subprotocol of its stub fails the test, and both are named', async () => {
  stubServer.mockWebSocket('/room', undefined, { protocol: 'v2' });
  await once(new WebSocket('wss://chat.test/room', ['v1']), 'error');
  expect(() => stubServer.verify()).toThrow('offers only the subprotocol v1, and its stub agrees on v2');
});

test.each(RUNNERS)("in %s, a connection is its test's own, and ends with it without failing it", async (runner) => {
  const result = await runIn(
    runner,
    `const WebSocket = require('ws');
    const open = (path) => new Promise((done) => { const socket = new WebSocket('wss://chat.test' + path); socket.on('open', () => done(socket)); });
    together((test) => ['a', 'b'].forEach((name) => test('is ' + name, async () => {
      const room = stubServer.mockWebSocket('/room', (connection) => connection.onMessage(({ text }) => connection.send(name + text)));
      await sleep(10);
      const socket = await open('/room');
      socket.send(name);
      assert.equal(String(await new Promise((done) => socket.on('message', done))), name + name);
      await sleep(10);
      assert.deepEqual([room.connections.length, stubServer.requests.length], [1, 1]);
    })));
    test('leaves a client that reconnects', async () => {
      const room = stubServer.mockWebSocket('/room');
      (function connect() { new WebSocket('wss://chat.test/room').on('error', () => {}).on('close', () => setTimeout(connect, 5)); })();
      await room.waitForConnection();
    });
    for (const [name, Socket] of Object.entries({ ws: WebSocket, undici: require('undici').WebSocket })) {
      test('leaves one that reconnects from its own listener: ' + name, async () => {
        stubServer.mockWebSocket('/s/:id');
        const connect = () => Object.assign(new Socket('wss://chat.test/s/1'), { onerror() {}, onclose: () => setTimeout(connect, 5) });
        await new Promise((done) => (connect().onopen = done));
      });
    }
    test('leaves a wait', () => { stubServer.mockWebSocket('/room').waitForMessage(); });
    test('leaves a wait in a callback', async () => { const room = stubServer.mockWebSocket('/room', () => room.waitForMessage()); (await open('/room')).on('error', () => {}); });
    test('swallows a miss', () => new Promise((done) => new WebSocket('wss://chat.test/other').on('error', () => done())));
    test('follows', async () => { await sleep(100); assert.deepEqual(stubServer.requests, []); });`,
  );
  expect(failedIn(result)).toEqual(['swallows a miss', 'the run']);
});

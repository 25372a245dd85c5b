import { createHash } from 'node:crypto';
import { stubServer } from 'stubwright';
import { WebSocketServer } from 'ws';
import { realServer, until } from '../support/servers';

/** The server's end, with one spelling for ws and for a stub. */
interface ServerEnd {
  send(data: string | Uint8Array): void;
  onMessage(listener: (data: string | Uint8Array) => void): void;
  close(code?: number, reason?: string): void;
  terminate(): void;
}

interface Scenario {
  serve?(end: ServerEnd): void;
  /** Runs once the socket is open. */
  act?(socket, events: unknown[]): unknown;
  offers?: string[];
  protocol?: string;
  refuseWith?: number;
  /** Some of what the client must see, so that two equal failures do not pass. */
  expected: unknown[];
}

const LARGE = 'Köln '.repeat(600_000);
const echo = (end: ServerEnd) => end.onMessage((data) => end.send(data));
const digest = (data) => createHash('sha1').update(data).digest('hex');
const show = (data) =>
  typeof data === 'string' ? (data.length > 100 ? digest(data) : data) : `binary ${digest(new Uint8Array(data))}`;
const sendAndClose =
  (...messages: unknown[]): Scenario['act'] =>
  async (socket, events) => {
    for (const message of messages) socket.send(message);
    await until(() => events.length > messages.length);
    socket.close(1000);
  };

const SCENARIOS: Record<string, Scenario> = {
  text: { serve: echo, act: sendAndClose('Köln', '', '{"a": 1}'), expected: ['Köln', '', '{"a": 1}'] },
  binary: {
    serve: echo,
    act: sendAndClose(new Uint8Array([0, 255]), new Uint8Array([49])),
    expected: [show([0, 255]), show([49])],
  },
  'a large message': { serve: echo, act: sendAndClose(LARGE), expected: [digest(LARGE)] },
  'a server that speaks first and closes': {
    serve: (end) => (end.send('a'), end.send('b'), end.close(4001, 'tschüß')),
    expected: ['a', 'b', [4001, 'tschüß', true]],
  },
  'a close without a code': { serve: (end) => end.close(), expected: [[1005, '', true]] },
  'a close by the client': { act: (socket) => socket.close(3000, 'done'), expected: [[3000, 'done', true]] },
  'a dropped connection': {
    serve: (end) => end.onMessage(() => end.terminate()),
    act: (socket) => socket.send('drop'),
    expected: [expect.arrayContaining([1006])],
  },
  'what is sent before and after a drop': {
    serve: (end) => end.onMessage(() => (end.send('before'), end.terminate(), end.send('after'), end.close(4001))),
    act: (socket) => socket.send('drop'),
    expected: ['before', expect.arrayContaining([1006])],
  },
  'the first subprotocol': { offers: ['v2', 'v1'], act: sendAndClose(), expected: ['open v2'] },
  'a chosen subprotocol': { offers: ['v2', 'v1'], protocol: 'v1', act: sendAndClose(), expected: ['open v1'] },
  'a subprotocol that was not offered': { offers: ['v2'], protocol: 'v1', expected: ['error'] },
  'a refused handshake': { refuseWith: 401, expected: ['error'] },
};

/** Only the ws package lets a client do these. */
export const FRAME_SCENARIOS: Record<string, Scenario> = {
  'a fragmented message, with a ping inside': {
    serve: echo,
    act: (socket, events) => {
      socket.on('pong', (data) => events.push(`pong ${data}`)).on('message', () => socket.close());
      socket.send(Buffer.from('Köln').subarray(0, 2), { fin: false, binary: false });
      socket.ping('p');
      socket.send(Buffer.from('Köln').subarray(2), { fin: true });
    },
    expected: ['pong p', 'Köln'],
  },
  'text that is not UTF-8': {
    act: (socket) => socket.send(Buffer.from([255]), { binary: false }),
    expected: [[1007, '', true]],
  },
  'a client that drops the connection': { act: (socket) => socket.terminate(), expected: [[1006, '', false]] },
};

/** What the client sees, up to its close. */
async function drive(Socket, url: string, { offers, act }: Scenario) {
  const events: unknown[] = [];
  const socket = Object.assign(new Socket(url, offers), { binaryType: 'arraybuffer' });
  await new Promise((done) => {
    socket.addEventListener('open', () => (events.push(`open ${socket.protocol}`), act?.(socket, events)));
    socket.addEventListener('message', ({ data }) => events.push(show(data)));
    // Node 22's WebSocket gives no close event after a failed handshake.
    socket.addEventListener('error', () => events.push('error') === 1 && done(0));
    socket.addEventListener('close', ({ code, reason, wasClean }) => done(events.push([code, reason, wasClean])));
  });
  return events[0] === 'error' ? ['error'] : events;
}

async function againstWs(Socket, scenario: Scenario) {
  const { server, url } = await realServer(() => {});
  const received: unknown[] = [];
  let closed;
  const sockets = new WebSocketServer({
    server,
    perMessageDeflate: true,
    handleProtocols: ([first]) => scenario.protocol ?? first,
    verifyClient: (_, decide) => decide(!scenario.refuseWith, scenario.refuseWith),
  });
  sockets.on('connection', (socket) => {
    const onMessage = (listener) => socket.on('message', (data, isBinary) => listener(isBinary ? data : `${data}`));
    closed = new Promise((done) => socket.on('close', (code, reason) => done({ code, reason: `${reason}` })));
    socket.on('error', () => {});
    onMessage((data) => received.push(digest(data)));
    scenario.serve?.({
      onMessage,
      send: (data) => socket.send(data, { compress: false }),
      close: (code, reason) => socket.close(code, reason),
      terminate: () => socket.terminate(),
    });
  });
  const events = await drive(Socket, url.replace('http', 'ws'), scenario);
  const result = { events, received, closed: events[0] === 'error' ? undefined : await closed };
  for (const socket of sockets.clients) socket.terminate();
  return result;
}

async function againstStub(Socket, url: string, scenario: Scenario) {
  const { refuseWith, protocol, serve } = scenario;
  const accept = (connection) =>
    serve?.({
      ...connection,
      // The scenarios' binary messages are the only ones of one or two bytes.
      onMessage: (listener) =>
        connection.onMessage(({ text, bytes }) => listener([1, 2].includes(bytes.length) ? bytes : text)),
    });
  const stub = stubServer.mockWebSocket('/room', refuseWith ? { statusCode: refuseWith } : accept, { protocol });
  const events = await drive(Socket, `${url}/room`, scenario);
  expect(stubServer.takeUnmatched()).toHaveLength(protocol && !scenario.offers.includes(protocol) ? 1 : 0);
  const closed = events[0] === 'error' ? undefined : await stub.connections[0].closed;
  return { events, received: stub.messages.map(({ bytes }) => digest(bytes)), closed };
}

/** Runs each scenario against a real ws server and against a stub. Both ends must see the same. */
export function describeWebSocketParity(name: string, Socket, more: Record<string, Scenario> = {}) {
  const origins = {
    'ws:': async () => 'ws://chat.test',
    'wss:': async () => 'wss://chat.test',
    'the port': async () => (await stubServer.listen()).url.replace('http', 'ws'),
  };
  describe.each(Object.entries(origins))(`${name} through %s`, (_, origin) => {
    afterEach(() => jest.useRealTimers());

    test.each(Object.entries({ ...SCENARIOS, ...more }))('%s', async (_, scenario) => {
      const real = await againstWs(Socket, scenario);
      expect(real.events).toEqual(expect.arrayContaining(scenario.expected));
      expect(await againstStub(Socket, await origin(), scenario)).toEqual(real);
    });

    test('fake timers', async () => {
      const url = await origin();
      const scenario = SCENARIOS['a server that speaks first and closes'];
      const real = await againstWs(Socket, scenario);
      jest.useFakeTimers({ doNotFake: ['queueMicrotask'] });
      expect(await againstStub(Socket, url, scenario)).toEqual(real);
    });
  });
}

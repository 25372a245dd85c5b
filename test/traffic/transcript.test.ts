import { once } from 'node:events';
import { gzipSync } from 'node:zlib';
import { PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import axios from 'axios';
import OpenAI from 'openai';
import Stripe from 'stripe';
import { sse, stubServer } from 'stubwright';
import { grpc } from 'stubwright/grpc';
import WebSocket from 'ws';
import { clientOf, getUser, UserService } from '../grpc/services';

const json = (body) => ({
  method: 'POST',
  headers: { 'content-type': 'application/json' },
  body: JSON.stringify(body),
});

/** The one transcript that 20 runs of `send` give. */
async function transcriptOf(send, options = {}) {
  const texts = new Set();
  for (let run = 0; run < 20; run++) {
    stubServer.reset();
    await send();
    texts.add(stubServer.transcript(options));
  }
  expect(texts.size).toBe(1);
  return [...texts][0];
}

test('of Stripe', async () => {
  const stripe = new Stripe('sk_test_dummy', { host: 'stripe.test' });
  const send = () => {
    stubServer.mockPost('/v1/payment_intents', { body: { id: 'pi_1', client_secret: 'pi_1_secret_dummy' } });
    return stripe.paymentIntents.create({ amount: 500, currency: 'eur', metadata: { order: '7' } });
  };
  expect(await transcriptOf(send)).toMatchInlineSnapshot(`
   "→ POST https://stripe.test/v1/payment_intents
     {
       "amount": "500",
       "currency": "eur",
       "metadata": {
         "order": "7"
       }
     }
   ← 200
     {
       "id": "pi_1",
       "client_secret": "***"
     }"
  `);
});

test('of OpenAI', async () => {
  const openai = new OpenAI({ apiKey: 'sk-dummy-key', baseURL: 'https://openai.test/v1' });
  const send = () => {
    stubServer.mockPost('/v1/chat/completions', { body: { id: 'c1' } });
    return openai.chat.completions.create({ model: 'any', messages: [{ role: 'user', content: 'Hi' }] });
  };
  expect(await transcriptOf(send, { headers: ['Authorization'] })).toMatchInlineSnapshot(`
   "→ POST https://openai.test/v1/chat/completions
     authorization: Bearer ***
     {
       "model": "any",
       "messages": [
         {
           "role": "user",
           "content": "Hi"
         }
       ]
     }
   ← 200
     {
       "id": "c1"
     }"
  `);
});

test('of S3', async () => {
  const credentials = { accessKeyId: 'dummy', secretAccessKey: 'dummy' };
  const s3 = new S3Client({ region: 'eu-west-1', endpoint: 'https://s3.test', forcePathStyle: true, credentials });
  const send = async () => {
    stubServer.mockPut('/files/*');
    await s3.send(new PutObjectCommand({ Bucket: 'files', Key: 'a.txt', Body: 'hello', ContentType: 'text/plain' }));
    await s3.send(new PutObjectCommand({ Bucket: 'files', Key: 'b.png', Body: Uint8Array.of(137, 0, 255) }));
  };
  expect(await transcriptOf(send)).toMatchInlineSnapshot(`
   "→ PUT https://s3.test/files/a.txt?x-id=PutObject
     hello
   ← 200

   → PUT https://s3.test/files/b.png?x-id=PutObject
     <3 bytes, sha256 0e6f1d8256a3>
   ← 200"
  `);
});

test('is the same for each client, and has no boundary or port of the moment', async () => {
  const form = new FormData();
  form.append('password', 'p-123456');
  form.append('note', new Blob(['hi'], { type: 'text/plain' }), 'a.txt');
  form.append('photo', new Blob([Uint8Array.of(0, 255)], { type: 'image/png' }), 'b.png');
  const texts = [];
  for (const send of [
    (url) => fetch(url, { method: 'POST', body: form }),
    (url) => axios.post(url, form, { proxy: false }),
  ]) {
    stubServer.reset();
    const { url } = await stubServer.listen();
    stubServer.mockPost('/upload', {
      body: gzipSync('{"ok":true}'),
      headers: { 'content-type': 'application/json', 'content-encoding': 'gzip' },
    });
    await send(`${url}/upload`);
    texts.push(stubServer.transcript({ headers: ['content-type'] }));
  }
  expect(texts[1]).toBe(texts[0]);
  expect(texts[0]).toMatchInlineSnapshot(`
   "→ POST http://127.0.0.1:PORT/upload
     content-type: multipart/form-data; boundary=BOUNDARY
     {
       "password": "***",
       "note": {
         "filename": "a.txt",
         "type": "text/plain",
         "text": "hi"
       },
       "photo": {
         "filename": "b.png",
         "type": "image/png",
         "bytes": "<2 bytes, sha256 06eb7d6a69ee>"
       }
     }
   ← 200
     content-type: application/json
     {
       "ok": true
     }"
  `);
});

test('has the messages of a WebSocket in order', async () => {
  stubServer.mockWebSocket('/room', (connection) => {
    connection.send('welcome');
    connection.onMessage(() => connection.send(Uint8Array.of(1, 2)));
  });
  const socket = new WebSocket('ws://chat.test/room');
  await once(socket, 'message');
  socket.send(JSON.stringify({ type: 'join', token: 't-123456' }));
  await once(socket, 'message');
  expect(stubServer.transcript()).toMatchInlineSnapshot(`
   "→ GET ws://chat.test/room
   ← 101, still open
     ← welcome
     → {
         "type": "join",
         "token": "***"
       }
     ← <2 bytes, sha256 a12871fee210>"
  `);
});

test('has the messages and the status of a gRPC call', async () => {
  const users = stubServer.use(grpc(UserService));
  users.mock('GetUser', { status: 'NOT_FOUND', details: 'no such user' });
  users.mock('GetUsers', { messages: [{ name: 'Alice' }, { name: 'Bob' }] });
  await getUser(clientOf(), { id: 7, password: 'p-123456' });
  await clientOf().getUsers({ id: 1 }).toArray();
  expect(stubServer.transcript()).toMatchInlineSnapshot(`
   "→ POST http://users.test:50051/shop.UserService/GetUser
     {
       "id": 7,
       "password": "***"
     }
   ← 200, NOT_FOUND: no such user

   → POST http://users.test:50051/shop.UserService/GetUsers
     {
       "id": 1
     }
   ← 200, OK
     ← {
         "name": "Alice"
       }
     ← {
         "name": "Bob"
       }"
  `);
});

test('has streams, faults, misses and what is pending, and masks an echo of a credential', async () => {
  stubServer.mockGet('/events', sse([{ data: 'hello t-123456' }]));
  stubServer.mockGet('/down', { fault: 'refused' });
  stubServer.mockGet('/held').hold();
  await (await fetch('/events', { headers: { authorization: 'Bearer t-123456' } })).text();
  for (const path of ['/down', '/nowhere']) await fetch(path).catch(() => {});
  fetch('/held').catch(() => {});
  await stubServer.waitForRequest('/held');
  stubServer.takeUnmatched();
  expect(stubServer.transcript()).toMatchInlineSnapshot(`
   "→ GET http://localhost/events
   ← 200
     data: hello ***

   → GET http://localhost/down
   ← fault: refused

   → GET http://localhost/nowhere
   ← miss

   → GET http://localhost/held
   ← pending"
  `);
});

test('takes only, ignore and sort', async () => {
  stubServer.mock('*', { statusCode: 204 });
  await Promise.all([
    fetch('/api/b?at=1&page=2'),
    fetch('/health'),
    fetch('/api/a', json({ at: 1, items: [{ at: 2, id: 3 }] })),
  ]);
  expect(stubServer.transcript({ only: '/api/*', ignore: ['at'], sort: true })).toMatchInlineSnapshot(`
   "→ GET http://localhost/api/b?page=2
   ← 204

   → POST http://localhost/api/a
     {
       "items": [
         {
           "id": 3
         }
       ]
     }
   ← 204"
  `);
  expect(stubServer.transcript({ only: '/none' })).toBe('No requests.');
});

test.each([
  ['long numbers', 'application/json', '[1234567890123456789,1.50,1e999]', '[ 1234567890123456789, 1.50, 1e999 ]'],
  ['an object under a secret name', 'application/json', '{"password":{"old":"plain"}}', '{ "password": "***" }'],
  ['events', 'text/event-stream', 'data: {"at":1,"n":2}\n\ndata: [DONE]\n\n', 'data: {"n":2} data: [DONE]'],
  ['lines of JSON', 'text/plain', '{"at":1,"n":2}\n{"at":3}\n', '{"n":2} {}'],
  ['a long field', 'application/json', JSON.stringify(['a '.repeat(6000)]), /^\[ "<12,?000 bytes, sha256 \w+>" \]$/],
  ['long JSON', 'application/json', JSON.stringify(Array(50_000).fill(1)), /^<[\d,]+ bytes, sha256 \w+>$/],
])('shows a body with %s', async (_, type, body, shown) => {
  stubServer.mockPost('/');
  await fetch('/', { method: 'POST', headers: { 'content-type': type }, body });
  const text = stubServer
    .transcript({ ignore: ['at'] })
    .split('\n')
    .slice(1, -1)
    .join(' ')
    .replace(/\s+/g, ' ')
    .trim();
  expect(text).toEqual(typeof shown === 'string' ? shown : expect.stringMatching(shown));
});

test('has no boundary in the hash of a binary body', async () => {
  let count = 0;
  const send = () => {
    const boundary = `b${count++}x`;
    const body = Buffer.from(`--${boundary}\r\n\r\n\xff\r\n--${boundary}--`, 'latin1');
    stubServer.mockPost('/');
    return fetch('/', { method: 'POST', headers: { 'content-type': `multipart/related; boundary=${boundary}` }, body });
  };
  expect(await transcriptOf(send)).toContain('sha256');
});

test('has no source line of an error behind listen()', async () => {
  const { url } = await stubServer.listen();
  stubServer.mockGet('/', () => Promise.reject(new Error('broken')));
  await (await fetch(url)).text();
  expect(() => stubServer.verify()).toThrow('broken');
  expect(stubServer.transcript()).toBe('→ GET http://127.0.0.1:PORT/\n← error in the reply function');
});

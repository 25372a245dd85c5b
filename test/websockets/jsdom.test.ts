/**
 * @jest-environment jsdom
 * @jest-environment-options {"customExportConditions": ["node"]}
 */
import { stubServer } from 'stubwright';
import { describeWebSocketParity } from './parity';

describeWebSocketParity("jsdom's WebSocket", WebSocket);

test("jsdom's Blob is sent as binary, in its turn", async () => {
  stubServer.mockWebSocket('/', (connection) => [new Blob(['ab']), 'c'].forEach(connection.send));
  const socket = Object.assign(new WebSocket('wss://chat.test'), { binaryType: 'arraybuffer' });
  const received: unknown[] = [];
  await new Promise((done) => (socket.onmessage = ({ data }) => received.push(data) === 2 && done(0)));
  expect([[...new Uint8Array(received[0] as ArrayBuffer)], received[1]]).toEqual([[97, 98], 'c']);
});

import { createServer, type AddressInfo } from 'node:net';
import { workerData, type MessagePort } from 'node:worker_threads';

// The thread of a BlockedPort. It tells of each connection, and then resets it.

export interface ThreadData {
  /** Gets the number of the port, or -1. */
  readonly result: Int32Array;
  /** Gets the first bytes of each connection, and those in its tunnel if that is not for TLS. */
  readonly channel: MessagePort;
  readonly schemeHeader: string;
}

const { result, channel, schemeHeader } = workerData as ThreadData;

function report(port: number): void {
  Atomics.store(result, 0, port);
  Atomics.notify(result, 0);
}

const server = createServer((socket) => {
  const starts: string[] = [];
  socket.on('error', () => socket.destroy());
  socket.on('data', (chunk) => {
    starts.push(chunk.toString('latin1', 0, 16_384));
    const isFromNode = starts.length === 1 && starts[0]!.includes(`\r\n${schemeHeader}:`);
    if (isFromNode) return void socket.write('HTTP/1.1 200 Connection Established\r\n\r\n');
    channel.postMessage(starts);
    socket.resetAndDestroy();
  });
});
server.on('error', () => report(-1)).listen(0, '127.0.0.1', () => report((server.address() as AddressInfo).port));

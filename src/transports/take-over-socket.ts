import type { Socket } from 'node:net';
import type { MemoryConnection } from './memory-connection';

/** Redirects an idle real socket into a memory connection, without its client noticing. Its peer hears no more. */
export function takeOverSocket(socket: Socket, connection: MemoryConnection): void {
  const { client } = connection;
  connection.standFor(socket);
  // Or the real server's closing of an idle connection would cut a slow stubbed reply short.
  (socket as unknown as { _handle?: { readStop?(): void } })._handle?.readStop?.();
  Object.assign(socket, {
    _read: () => void client.resume(),
    _write: (chunk: Buffer | string, encoding: BufferEncoding, done: () => void) =>
      void client.write(chunk, encoding, () => done()),
    _writev: null,
  });
  client.on('data', (chunk: Buffer) => socket.push(chunk) || client.pause());
  client.on('end', () => socket.push(null));
  client.on('error', (error) => socket.destroy(error));
  client.on('close', () => client.readableEnded || socket.destroy());
  socket.on('close', () => client.destroy());
}

import { Duplex } from 'node:stream';
import { noteActivity, replaceIo } from '../compat/socket-io';
import { ignore } from '../platform/values';

/**
 * Cuts a real socket in two, without its client noticing. What the client writes goes to `memory`, and what it reads
 * comes from there. The result is the other half: the real connection, for requests that are passed on.
 */
export function takeOver(socket: Duplex, memory: Duplex): Duplex {
  const { write, read, push } = replaceIo(socket, {
    // The real server's closing of an idle connection must not cut a slow stubbed reply short.
    push: (chunk) => (chunk === null ? !real.destroy() : real.push(chunk)),
    read: () => void memory.resume(),
    write(chunk, encoding, done) {
      noteActivity(socket);
      memory.write(chunk, encoding, () => done());
    },
  });
  const real: Duplex = new Duplex({ allowHalfOpen: false, write, read });
  Object.assign(real, { setKeepAlive: ignore, ref: ignore, unref: ignore, setTimeout: ignore });
  memory.on('data', (chunk: Buffer) => {
    noteActivity(socket);
    if (!push(chunk)) memory.pause();
  });
  memory.on('end', () => push(null));
  memory.on('error', (error) => socket.destroy(error));
  memory.on('close', () => memory.readableEnded || socket.destroy());
  socket.on('close', () => [memory, real].forEach((half) => half.destroy()));
  return real.on('error', ignore);
}

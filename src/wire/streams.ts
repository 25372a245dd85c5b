import type { Duplex } from 'node:stream';
import { ignore } from '../platform/values';

/** Joins the client's side of a connection to the real one, in both directions. */
export function splice(near: Duplex, far: Duplex): void {
  near.on('error', ignore).on('close', () => far.destroy());
  far.on('error', ignore).on('close', () => near.end());
  if (near.destroyed) far.destroy();
  near.pipe(far).pipe(near);
}

/** The next `length` bytes. It rejects if the socket closes first. */
export function readBytes(socket: Duplex, length: number): Promise<Buffer> {
  if (length === 0) return Promise.resolve(Buffer.alloc(0));
  return new Promise((resolve, reject) => {
    const settle = (result: Buffer | Error): void => {
      socket.off('readable', attempt).off('close', fail).off('end', fail).off('error', settle);
      if (Buffer.isBuffer(result)) resolve(result);
      else reject(result);
    };
    const fail = (): void => settle(new Error('The connection closed in the middle of a handshake.'));
    const attempt = (): void => {
      const bytes = socket.read(length) as Buffer | null;
      if (bytes?.length === length) settle(bytes);
      else if (bytes || socket.destroyed) fail();
    };
    socket.on('readable', attempt).on('close', fail).on('end', fail).on('error', settle);
    attempt();
  });
}

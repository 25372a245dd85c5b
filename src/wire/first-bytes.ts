import type { Duplex } from 'node:stream';

const HTTP2_PREFACE = 'PRI * HTTP/2';
const TLS_HANDSHAKE = 0x16;

export function isHttp2Start(start: Buffer): boolean {
  return start.toString('latin1', 0, HTTP2_PREFACE.length) === HTTP2_PREFACE;
}

export function isTlsStart(start: Buffer): boolean {
  return start[0] === TLS_HANDSHAKE;
}

/** Calls back with enough bytes to tell the protocols apart. They are put back, and the socket is left paused. */
export function awaitFirstBytes(socket: Duplex, onStart: (start: Buffer) => void): void {
  let start: Buffer | undefined;
  const onEnd = (): void => void socket.destroy();
  const onData = (chunk: Buffer): void => {
    start = start ? Buffer.concat([start, chunk]) : chunk;
    if (start.length < HTTP2_PREFACE.length && HTTP2_PREFACE.startsWith(start.toString('latin1'))) return;
    socket.off('data', onData).off('end', onEnd).pause().unshift(start);
    onStart(start);
  };
  socket.once('end', onEnd).on('data', onData).resume();
}

import { fork } from 'node:child_process';
import dns from 'node:dns';
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import type { AddressInfo, Socket } from 'node:net';
import { join } from 'node:path';
import { script } from './child';

const closers: Array<() => unknown> = [];
afterAll(() => Promise.all(closers.map((close) => close())));

let certificate: Promise<{ key: string; cert: string }> | undefined;

/** A throwaway certificate for 127.0.0.1. */
export function testCertificate() {
  return (certificate ??= script(`
    import { generate } from 'selfsigned';
    const extensions = [{ name: 'subjectAltName', altNames: [{ type: 7, ip: '127.0.0.1' }] }];
    const { private: key, cert } = await generate([{ name: 'commonName', value: 'localhost' }], { algorithm: 'sha256', extensions });
    console.log(JSON.stringify({ key, cert }));
  `));
}

/** A real server in this process, on loopback. */
export async function realServer(listener: http.RequestListener, secure = false) {
  const server = secure ? https.createServer(await testCertificate(), listener) : http.createServer(listener);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const close = () => new Promise((done) => server.close(done).closeAllConnections());
  closers.push(close);
  return { url: `http${secure ? 's' : ''}://127.0.0.1:${(server.address() as AddressInfo).port}`, server, close };
}

/** The same, for HTTP/2 alone. */
export async function realHttp2Server(listener, secure = false) {
  const server = secure ? http2.createSecureServer(await testCertificate(), listener) : http2.createServer(listener);
  const sockets = new Set<Socket>();
  await once(server.on('connection', (socket) => sockets.add(socket)).listen(0, '127.0.0.1'), 'listening');
  const close = () => new Promise((done) => (server.close(done), sockets.forEach((socket) => socket.destroy())));
  closers.push(close);
  return { url: `http${secure ? 's' : ''}://127.0.0.1:${(server.address() as AddressInfo).port}`, server, close };
}

/** The names that would have gone to a real resolver since the last call. */
export function takeRealLookups(): string[] {
  return dns[Symbol.for('stubwright.test.refused-lookups')].splice(0);
}

/** A listener in another process, which stands for the network: it tells of all that reaches it. */
export async function outsideListener(secure = false) {
  const child = fork(join(__dirname, 'outside-listener.cjs'), { execArgv: [] });
  closers.push(() => child.kill());
  const ask = async (message: object) => {
    child.send(message);
    return (await once(child, 'message'))[0];
  };
  const port: number = await ask({ listen: secure ? await testCertificate() : {} });
  return {
    port,
    url: `http${secure ? 's' : ''}://127.0.0.1:${port}`,
    /** What has arrived since the last call. */
    take: (): Promise<{ connections: number; requests: string[] }> => ask({ take: true }),
  };
}

export type Outside = Awaited<ReturnType<typeof outsideListener>>;

export const NOTHING = { connections: 0, requests: [] };

/** Node 26's fetch sends these over `http:` to loopback, where the real server is, and not to a name such as a stub's. */
export const LOOPBACK_HEADERS = parseInt(process.versions.undici) >= 8 ? ['sec-fetch-mode'] : [];

export function sleep(ms: number) {
  return new Promise((done) => setTimeout(done, ms));
}

/** Waits until a condition holds. The test's own time-out is the limit. */
export async function until(condition: () => unknown) {
  while (!condition()) await sleep(5);
}

/** One stream of an HTTP/2 session. */
export function http2Request(session: http2.ClientHttp2Session, headers: http2.OutgoingHttpHeaders, body?: string) {
  return new Promise<{ status: number; headers: object; trailers: object; text: string }>((resolve, reject) => {
    const stream = session.request(headers).on('error', reject);
    const seen = { status: 0, headers: {}, trailers: {}, text: '' };
    stream.on('response', (named) => Object.assign(seen, { status: named[':status'], headers: named }));
    stream.on('trailers', (trailers) => (seen.trailers = trailers));
    stream.on('data', (chunk) => (seen.text += chunk)).on('end', () => resolve(seen));
    if (stream.writable) stream.end(body);
  });
}

/** One request with `node:http` or `node:https`. */
export function nodeRequest(url: string, options: https.RequestOptions = {}, body?: string | Uint8Array) {
  return new Promise<{ status: number; headers: http.IncomingHttpHeaders; text: string }>((resolve, reject) => {
    const request = (url.startsWith('https') ? https : http).request(url, options, (response) => {
      const done = (chunks: Buffer[]) =>
        resolve({ status: response.statusCode!, headers: response.headers, text: Buffer.concat(chunks).toString() });
      response.toArray().then(done, reject);
    });
    request.on('error', reject).end(body);
  });
}

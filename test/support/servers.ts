import { fork } from 'node:child_process';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import type { AddressInfo } from 'node:net';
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

export function sleep(ms: number) {
  return new Promise((done) => setTimeout(done, ms));
}

/** Waits until a condition holds. The test's own time-out is the limit. */
export async function until(condition: () => unknown) {
  while (!condition()) await sleep(5);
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

import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { stubServer } from 'stubwright';
import { run, scratch } from '../support/child';
import { outsideListener } from '../support/servers';
import { must, PYTHON } from './outside-project';

const API = 'https://api.example.test';
const GO = `package main
import ("fmt"; "io"; "net/http"; "os")
func main() {
  reply, err := http.Get(os.Args[1])
  if err != nil { fmt.Print(err); return }
  io.Copy(os.Stdout, reply.Body)
}`;

const goFolder = scratch({ 'get.go': GO });
const python = (library) => (url) =>
  run(PYTHON, ['-c', `import ${library}; print(${library}.get('${url}').text, end='')`]);
const CLIENTS = {
  curl: (url) => run('curl', ['--silent', '--show-error', '--globoff', url]),
  httpx: python('httpx'),
  requests: python('requests'),
  Go: (url) => run(join(goFolder, 'get'), [url]),
};

beforeAll(() => must('go', ['build', '-o', 'get', 'get.go'], goFolder), 300_000);
beforeEach(() => stubServer.interceptChildren());

describe.each(['127.0.0.1', '::1'])('beside a test server on %s', (host) => {
  const server = createServer((_, response) => response.end('real'));
  beforeAll(() => once(server.listen(0, host), 'listening'));
  afterAll(() => void server.close().closeAllConnections());

  test.each(Object.entries(CLIENTS))('%s meets the stubs, and reaches that server', async (_, get) => {
    stubServer.mockGet(`${API}/version`, { body: '1.2' });
    const own = `http://${host === '::1' ? '[::1]' : host}:${(server.address() as AddressInfo).port}/`;
    expect([(await get(`${API}/version`)).output, (await get(own)).output]).toEqual(['1.2', 'real']);
    expect(stubServer).toHaveReceivedTimes(1);
  });

  test.each(['curl', 'httpx', 'requests'])('%s reaches no other port of loopback', async (name) => {
    const network = await outsideListener();
    expect((await CLIENTS[name](`${network.url}/a`)).output).toContain('No stub matched');
    expect([stubServer.takeUnmatched().length, (await network.take()).connections]).toEqual([1, 0]);
  });
});

test('Go sends no loopback URL to a proxy, as the manual says, and is stubbed at the URL of a port', async () => {
  const [network, { url }] = await Promise.all([outsideListener(), stubServer.listen()]);
  stubServer.mockGet('/version', { body: '1.2' });
  await CLIENTS.Go(`${network.url}/version`);
  expect((await network.take()).requests).toEqual(['GET /version']);
  expect((await CLIENTS.Go(`${url}/version`)).output).toBe('1.2');
});

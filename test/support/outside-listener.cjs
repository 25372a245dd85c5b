// Stands for the network. One port serves HTTP/1.1, HTTP/2 and WebSockets, and is an HTTP and a SOCKS proxy.
const { once } = require('node:events');
const http = require('node:http');
const http2 = require('node:http2');
const net = require('node:net');
const { Duplex } = require('node:stream');
const { WebSocketServer } = require('ws');

let seen = { connections: 0, requests: [] };
let port;
/** The port of our own connection to ourselves, which marks how far the queue of connections has been read. */
let marker;

async function echo(request, response) {
  seen.requests.push(`${request.method} ${request.url}`);
  const body = Buffer.concat(await request.toArray()).toString();
  response.setHeader('Content-Type', 'application/json');
  response.end(
    JSON.stringify({ real: true, method: request.method, url: request.url, headers: request.headers, body }),
  );
}

/** As a proxy, it opens tunnels to loopback only. */
function tunnel(socket, to, greeting) {
  const far = net.connect(to, '127.0.0.1', () => {
    socket.write(greeting);
    socket.pipe(far).pipe(socket);
  });
  for (const end of [socket, far]) end.on('error', () => [socket, far].forEach((either) => either.destroy()));
}

async function socks(socket, start) {
  if (start[0] === 4) {
    seen.requests.push(`SOCKS4 ${start.subarray(4, 8).join('.')}:${start.readUInt16BE(2)}`);
    return tunnel(socket, start.readUInt16BE(2), Buffer.of(0, 0x5a, 0, 0, 0, 0, 0, 0));
  }
  const answer = async (...bytes) => (socket.write(Buffer.of(...bytes)), (await once(socket, 'data'))[0]);
  const hasLogin = start.includes(2, 2);
  const login = hasLogin ? await answer(5, 2) : undefined;
  const request = await (hasLogin ? answer(1, 0) : answer(5, 0));
  const host = request[3] === 3 ? request.toString('utf8', 5, request.length - 2) : request.subarray(4, 8).join('.');
  const to = request.readUInt16BE(request.length - 2);
  seen.requests.push(`SOCKS5 ${login ? `${login.toString('utf8', 2, 2 + login[1])}@` : ''}${host}:${to}`);
  tunnel(socket, to, Buffer.of(5, 0, 0, 1, 0, 0, 0, 0, 0, 0));
}

function listen(certificate) {
  const server = certificate.key
    ? http2.createSecureServer({ ...certificate, allowHTTP1: true }, echo)
    : http.createServer(echo);
  const plainHttp2 = http2.createServer(echo);
  server.on('connect', ({ url, headers }, socket) => {
    const login = headers['proxy-authorization'];
    seen.requests.push(`CONNECT ${url}${login ? ` ${login}` : ''}`);
    tunnel(socket, Number(url.split(':')[1]), 'HTTP/1.1 200 OK\r\n\r\n');
  });
  new WebSocketServer({ server }).on('connection', (socket, request) => {
    seen.requests.push(`WS ${request.url}`);
    socket.on('message', (data) => socket.send(`echo ${data}`));
  });
  const front = net.createServer((socket) => {
    if (socket.remotePort === marker?.localPort) return socket.destroy();
    seen.connections++;
    if (certificate.key) return server.emit('connection', socket);
    socket
      .on('error', () => {})
      .once('data', (start) => {
        if (start[0] === 4 || start[0] === 5) return socks(socket, start).catch(() => socket.destroy());
        socket.pause().unshift(start);
        if (!start.includes('PRI * HTTP/2')) return (server.emit('connection', socket), socket.resume());
        plainHttp2.emit('connection', Duplex.from({ readable: socket, writable: socket }));
      });
  });
  front.listen(0, '127.0.0.1', () => process.send((port = front.address().port)));
}

/** Connections are accepted in order, so once a new one has been, all that came before it have been counted. */
async function take() {
  marker = net.connect(port, '127.0.0.1');
  await once(marker.resume(), 'close');
  process.send(seen);
  seen = { connections: 0, requests: [] };
}

process.on('disconnect', () => process.exit());
process.on('message', (message) => (message.listen ? listen(message.listen) : take()));

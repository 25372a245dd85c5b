const http = require('node:http');
const https = require('node:https');
const net = require('node:net');
const { WebSocketServer } = require('ws');

let seen = { connections: 0, requests: [] };

async function echo(request, response) {
  seen.requests.push(`${request.method} ${request.url}`);
  const body = Buffer.concat(await request.toArray()).toString();
  response.setHeader('Content-Type', 'application/json');
  response.end(
    JSON.stringify({ real: true, method: request.method, url: request.url, headers: request.headers, body }),
  );
}

/** As a proxy, it opens tunnels to loopback only. */
function tunnel(request, socket) {
  seen.requests.push(`CONNECT ${request.url}`);
  const far = net.connect(Number(request.url.split(':')[1]), '127.0.0.1', () => {
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    socket.pipe(far).pipe(socket);
  });
  for (const end of [socket, far]) end.on('error', () => [socket, far].forEach((either) => either.destroy()));
}

process.on('disconnect', () => process.exit());
process.on('message', ({ listen }) => {
  if (listen) {
    const server = listen.key ? https.createServer(listen, echo) : http.createServer(echo);
    server.on('connection', () => seen.connections++).on('connect', tunnel);
    new WebSocketServer({ server }).on('connection', (socket, request) => {
      seen.requests.push(`WS ${request.url}`);
      socket.on('message', (data) => socket.send(`echo ${data}`));
    });
    server.listen(0, '127.0.0.1', () => process.send(server.address().port));
    return;
  }
  // The pause lets what is already on its way arrive.
  setTimeout(() => {
    process.send(seen);
    seen = { connections: 0, requests: [] };
  }, 25);
});

// An app that fetches while it handles a request. It answers with the microseconds that one such fetch takes.

const assert = require('node:assert/strict');

const server = require('node:http').createServer(async (request, response) => {
  const query = new URL(request.url, 'http://app.test').searchParams;
  const count = Number(query.get('count'));
  const start = performance.now();
  for (let sent = 0; sent < count; sent++) assert.equal((await (await fetch(query.get('url'))).json()).n, 7);
  response.end(String(((performance.now() - start) * 1000) / count));
});
server.listen(0, '127.0.0.1', () => process.send(server.address().port));
process.on('disconnect', () => process.exit());

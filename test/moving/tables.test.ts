import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, script } from '../support/child';

const rows = Array.from(readFileSync(join(ROOT, 'docs/moving.md'), 'utf8').matchAll(/^\| `(.+?)` +\| `(.+?)` +\|$/gm));

/** What a range of requests gets after each of these definitions. `prepare` is called with it, and gives its undo. */
const outcomes = (start: string, definitions: string[]) =>
  script(`${start}
  const url = 'https://api.test';
  const post = (body) => ({ method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) });
  const inits = [{}, { headers: { 'x-key': 'a' } }, { method: 'DELETE' }, ...[{ qty: 2 }, { qty: 2, more: 1 }, { query: 'query User { a }' }, { query: 'query B { a }' }].map(post)];
  const urls = ['https://other.test/u', ...['/u?force=true', '/u?page=2&a=1', '/u?page=2', '/U', '/u/', '/u/1', '/u', '/u'].map((path) => url + path)];
  const seen = [];
  for (const define of [${definitions.map((code) => `() => ${code}`).join()}]) {
    const undo = prepare(define);
    seen.push([]);
    for (const one of urls) for (const init of inits) {
      seen.at(-1).push(await fetch(one, init).then(async (reply) => reply.status + (await reply.text()), ({ message }) => (message === 'down' ? message : 'miss')));
    }
    undo();
  }
  console.log(JSON.stringify(seen));`);

test('both sides of each row of the tables answer the same requests in the same way', async () => {
  const [nockRows, mswRows] = [true, false].map((isNock) =>
    rows.filter(([, left]) => left.startsWith('nock') === isNock),
  );
  const [byNock, byMsw, ours] = await Promise.all([
    outcomes(
      `import nock from 'nock'; nock.disableNetConnect(); const prepare = (define) => (define(), nock.cleanAll);`,
      nockRows.map((row) => row[1]),
    ),
    outcomes(
      `import { graphql, http, HttpResponse } from 'msw'; import { setupServer } from 'msw/node';
      const prepare = (define) => { const server = setupServer(define(), http.all('*', () => HttpResponse.error())); server.listen(); return () => server.close(); };`,
      mswRows.map((row) => row[1]),
    ),
    outcomes(
      `import { exact, sequence, stubServer } from 'stubwright'; const api = stubServer.at('https://api.test');
      const prepare = (define) => (define(), () => stubServer.reset());`,
      rows.map((row) => row[2]),
    ),
  ]);
  expect(ours).toEqual([...byNock, ...byMsw]);
  expect(ours.filter((seen) => new Set(seen).size > 1)).toHaveLength(10);
});

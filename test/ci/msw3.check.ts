import { node } from '../support/child';
import { install, INSTALL_MS, pack } from './outside-project';

jest.setTimeout(INSTALL_MS);

test("handlers from the user's own msw 3 answer", async () => {
  const folder = await install([await pack(), 'msw@3', 'graphql'], {
    'a.test.mjs': `
      import 'stubwright/node-test';
      import assert from 'node:assert';
      import { beforeEach, test } from 'node:test';
      import { http, HttpResponse } from 'msw';
      import { graphql } from 'msw/graphql';
      import { stubServer } from 'stubwright';
      import { fromMsw } from 'stubwright/msw';
      const handlers = [
        http.all('*', () => {}),
        http.get('/users/:id', () => HttpResponse.text('once'), { once: true }),
        http.get('/users/:id', ({ params }) => HttpResponse.json(params)),
        graphql.link('/graphql').query('Me', () => HttpResponse.json({ data: { me: 1 } })),
      ];
      beforeEach(() => stubServer.use(fromMsw(...handlers)));
      const text = async (...args) => (await fetch(...args)).text();
      for (const n of [1, 2]) test('answers ' + n, async () => {
        assert.deepEqual([await text('/users/1'), await text('/users/1')], ['once', '{"id":"1"}']);
        const init = { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{"query":"query Me { me }"}' };
        assert.equal(await text('/graphql', init), '{"data":{"me":1}}');
      });
      test('misses', () => fetch('/user/1').catch(() => {}));`,
  });
  const { output } = await node(['--test', '--test-reporter=tap', 'a.test.mjs'], folder);
  expect(output).toMatch(/not ok 3 - misses[^]*Closest: GET \/users\/:id[^]*# pass 2\n# fail 1/);
});

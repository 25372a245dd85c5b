import fc from 'fast-check';
import { exact, next, stubServer } from 'stubwright';
import { nodeRequest } from '../support/servers';

const optional = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });
const withoutUndefined = (fields) =>
  Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined));
const maybeExact = (arbitrary) => fc.oneof({ arbitrary, weight: 4 }, { arbitrary: arbitrary.map(exact), weight: 1 });

const value = maybeExact(
  fc.constantFrom('1', 1, '2', '', ['1'], [1, 2], { b: 1 }, { 0: '1' }, /1/, undefined, (sent) => sent === '2'),
);
const regExp = fc
  .tuple(
    fc.constantFrom('', '', '^'),
    fc.array(
      fc.constantFrom(
        '\\/a',
        '\\/b',
        '/A',
        'a',
        'b?',
        'a*',
        'b+',
        'a{0}',
        '|',
        '(a|b)',
        '[|(]?',
        '\\w',
        '.',
        'é',
        '\\?a=1',
        'http:',
        '%61',
        '$',
      ),
      { maxLength: 3 },
    ),
    fc.constantFrom('', '', 'i', 'g', 'y'),
  )
  .map(([anchor, pieces, flags]) => new RegExp(anchor + pieces.join(''), flags));
const pattern = fc
  .record({
    url: fc.oneof(regExp, fc.constantFrom('*', '/a', '/a/:id', '/a/*', '/:id/b', '/a?a=1', '/a?a[b]=1', '/a/:id?')),
    query: optional(
      fc.oneof(
        maybeExact(fc.dictionary(fc.constantFrom('a', 'b', 'a[b]', 'a[]'), value, { maxKeys: 2 })),
        fc.constant(new URLSearchParams('a=1&a=2')),
      ),
    ),
    headers: optional(
      fc.dictionary(fc.constantFrom('X-A', 'x-b'), fc.constantFrom('1', 1, '2', ['1', '2'], /1/, undefined), {
        maxKeys: 1,
      }),
    ),
  })
  .map(withoutUndefined);
const stub = fc.record({
  pattern,
  times: optional(fc.integer({ min: 1, max: 2 })),
  way: fc.constantFrom('answers', 'answers', 'async', 'declines', 'removed'),
});
const request = fc.record({
  path: fc.constantFrom('/a', '/a', '/A', '/%61', '/a/b', '/b/b', '/a%C3%A9', '/'),
  search: fc.constantFrom('', '?a=1', '?a=2', '?a=', '?a=1&a=2', '?a[]=1', '?a[b]=1', '?b=1&a=1', '?a=1,2'),
  headers: fc.dictionary(fc.constantFrom('x-a', 'x-b'), fc.constantFrom('1', '2', '1, 2')),
});

/** Assertions use no index. */
function hasMatched(pattern, sent) {
  try {
    expect(stubServer).toHaveReceived({ ...pattern, where: (one) => one === sent });
    return true;
  } catch {
    return false;
  }
}

test('the index picks the stub that a plain scan does', async () => {
  let answered = 0;
  const property = fc.asyncProperty(
    fc.array(stub, { minLength: 8, maxLength: 20 }),
    fc.array(request, { minLength: 6 }),
    async (stubs, requests) => {
      stubServer.reset();
      stubServer.mock('*', { body: -1 });
      const left = stubs.map(({ pattern, times, way }, index) => {
        const reply = way === 'answers' ? { body: index } : async () => (way === 'async' ? { body: index } : next);
        const added = stubServer.mock(pattern, reply, { times });
        if (way === 'removed') added.remove();
        return way === 'removed' || way === 'declines' ? 0 : (times ?? Infinity);
      });
      for (const { path, search, headers } of requests) {
        const { text } = await nodeRequest('http://api.test', { path: path + search, headers });
        const expected = stubs.findLastIndex(
          ({ pattern }, index) => left[index] > 0 && hasMatched(pattern, stubServer.requests.at(-1)),
        );
        expect(Number(text)).toBe(expected);
        if (expected >= 0) [left[expected], answered] = [left[expected] - 1, answered + 1];
      }
    },
  );
  await fc.assert(property, { seed: 22, numRuns: 100 });
  expect(answered).toBeGreaterThan(200);
});

test('a stub whose last use is given back answers a later request', async () => {
  let decline;
  const replies = [() => new Promise((resolve) => (decline = () => resolve(next))), () => ({ body: 'newer' })];
  const text = async () => (await fetch('/a')).text();
  stubServer.mockGet('/a', { body: 'older' });
  const stub = stubServer.mockGet('/a', () => replies.shift()(), { times: 1 });
  const first = text();
  await stub.waitForRequest();
  expect(await text()).toBe('older');
  decline();
  expect([await first, await text(), await text()]).toEqual(['older', 'newer', 'older']);
});

import { inspect } from 'node:util';
import { StubServer, stubServer } from 'stubwright';
import WebSocket from 'ws';
import { script } from '../support/child';
import { failedIn, runIn, RUNNERS } from '../support/runners';

test.each(RUNNERS)('in %s, defaults hold afresh in their own describe block or file', async (runner) => {
  const result = await runIn(
    runner,
    `const text = (path) => fetch(path).then((reply) => reply.text(), () => (stubServer.takeUnmatched(), 'miss'));
    const sees = (expected) => async () => assert.equal([await text('/file'), await text('/block')].join(), expected);
    const counter = (path) => (server) => { let count = 0; server.mockGet(path, () => ({ body: path.slice(1) + ++count })); return path; };
    assert.equal(stubServer.useDefaults(counter('/file')), '/file');
    const hasFile = async () => assert.match(await text('/file'), /^file/);
    const hasBlock = (isWanted) => async () => assert.equal((await text('/block')) !== 'miss', isWanted);
    beforeAll(hasFile);
    beforeAll(hasBlock(false));
    afterAll(hasFile);
    describe('before', () => test('has only those of the file', sees('file1,miss')));
    describe('block', () => {
      stubServer.useDefaults(counter('/block'));
      beforeAll(hasBlock(true));
      afterAll(hasBlock(true));
      test('has both', sees('file1,block1'));
      test('has its own stubs on top, and the defaults again after a reset', async () => {
        stubServer.mockGet('/block', { body: 'own' });
        await sees('file1,own')();
        stubServer.reset();
        await sees('file1,block1')();
      });
      together((test) => ['a', 'b'].forEach((name) => test(name, async () => { await sleep(5); await sees('file1,block1')(); })));
    });
    describe('after', () => {
      beforeAll(hasBlock(false));
      test('has lost those of the block', sees('file1,miss'));
    });
    describe('from a hook', () => {
      beforeAll(() => void stubServer.useDefaults((server) => server.mockGet('/block', { body: 'hook' }, { required: true })));
      test('uses it', sees('file1,hook'));
      test('leaves it unused', () => {});
    });
    describe('from a test', () => {
      let uses = 0;
      test('adds them', async () => { stubServer.useDefaults((server) => { if (uses++ === 2) throw new Error('broken set'); counter('/block')(server); }); await sees('file1,block1')(); });
      test('follows', sees('file1,block1'));
      test('meets a set that throws', () => {});
    });`,
  );
  const failed = failedIn(result).filter((title) => !title.startsWith('from a'));
  expect(failed).toEqual(['leaves it unused', 'meets a set that throws', 'the run']);
  expect(result.tests['meets a set that throws'].message).toMatch(/Error in a default handler set[^]*broken set/);
  expect(result.output).not.toMatch(/AssertionError|No stub matched/);
});

test('without a runner, they come back after each reset', async () => {
  const seen = await script(`
    import { stubServer } from 'stubwright';
    stubServer.useDefaults((server) => server.mockGet('/', { body: 'hi' }, { times: 1 }));
    const get = () => fetch('/').then((reply) => reply.text(), () => 'miss');
    console.log(JSON.stringify([await get(), await get(), stubServer.reset(), await get()]));`);
  expect(seen).toEqual(['hi', 'miss', null, 'hi']);
});

describe('a server that has been stopped', () => {
  const server = new StubServer();

  test('has defaults', () => {
    expect(() => server.useDefaults(undefined)).toThrow('The argument of useDefaults() must be a handler set');
    server.useDefaults((own) => own.mockGet('/own'));
    server.stop();
  });

  test('is not started by them', async () => {
    await expect(fetch('/own')).rejects.toThrow('No stub matched');
    stubServer.takeUnmatched();
  });
});

test.each(RUNNERS)('in %s, what a default set returns speaks for the running test', async (runner) => {
  const result = await runIn(
    runner,
    `const { assertReceivedTimes } = require('stubwright'), { resource } = require('stubwright/handlers');
    const post = (path) => fetch(path, { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{}' });
    const charge = stubServer.useDefaults((server) => server.mockPost('/charge'));
    const { items } = stubServer.useDefaults(resource('/users'));
    const { seen, stubs: [refund] } = stubServer.useDefaults((server) => {
      const seen = new Set();
      return { seen, stubs: [server.mockPost('/refund', ({ path }) => (seen.add(path), {}))] };
    });
    test('denies a charge', async () => { await post('/charge'); assertReceivedTimes(charge, 0); });
    together((test) => [0, 1, 2].forEach((count) => test('sends ' + count, async () => {
      for (let n = 0; n < count; n++) for (const path of ['/charge', '/users', '/refund']) await post(path);
      await sleep(10);
      assertReceivedTimes(charge, count);
      assert.deepEqual([refund.requests.length, items.length, [...items].length, seen.size], [count, count, count, Math.min(count, 1)]);
    })));
    test('acts on its own', async () => {
      charge.remove();
      await assert.rejects(post('/charge'));
      stubServer.takeUnmatched();
      stubServer.reset();
      post('/charge');
      await charge.waitForRequest();
    });`,
  );
  expect(failedIn(result)).toEqual(['denies a charge', 'the run']);
});

describe('the result of a default set', () => {
  const result = stubServer.useDefaults((server) => {
    const reply = jest.fn(() => ({}));
    return { reply, list: [], user: { id: 1, tags: ['a'] }, stub: server.mockGet('/spied', reply) };
  });
  const { reply, list, user, stub } = result;

  test.each([1, 2])('suits the matchers of Jest (%i)', async () => {
    expect(reply).not.toHaveBeenCalled();
    await fetch('/spied');
    list.push({ id: 1 }, { id: 2 });
    expect(reply).toHaveBeenCalledTimes(1);
    expect(stub).toHaveReceivedTimes(1);
    expect(list).toStrictEqual([{ id: 1 }, { id: 2 }]);
    expect([Object.keys(result), inspect(list)]).toEqual([
      ['reply', 'list', 'user', 'stub'],
      '[ { id: 1 }, { id: 2 } ]',
    ]);
  });

  test('leaves a fixture as it is', () => {
    expect(structuredClone(Object.freeze(user))).toEqual({ id: 1, tags: ['a'] });
  });

  test('is the value itself inside a test', async () => {
    const own = stubServer.useDefaults((server) => server.mockGet('/own'));
    await fetch('/own');
    stubServer.reset();
    expect(own).toHaveReceivedTimes(1);
  });
});

describe('a stub from beforeAll or from another test', () => {
  let early, room, earlier;
  beforeAll(() => void ([early, room] = [stubServer.mockPost('/charge'), stubServer.mockWebSocket('/room')]));

  test('has rightly received nothing, while no such request is made', () => {
    earlier = stubServer.mockPost('/charge');
    expect(early).not.toHaveReceived();
  });

  test('does not pass for one that has received nothing, once one is', async () => {
    stubServer.mockPost('/charge');
    await fetch('/charge', { method: 'POST' });
    new WebSocket('ws://chat.test/room').on('error', () => {});
    await stubServer.mockWebSocket('/room').waitForConnection();
    const message =
      /not made for the running test, so it has not seen \w+ \S+\. Make it in the test.*\nStub: .*test.ts:/;
    expect(() => expect(early).not.toHaveReceived()).toThrow(message);
    expect(() => earlier.requests).toThrow(message);
    expect(() => expect(room).not.toHaveReceivedMessage()).toThrow(message);
    expect(() => room.connections).toThrow(message);
  });
});

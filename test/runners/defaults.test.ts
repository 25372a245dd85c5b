import { StubServer, stubServer } from 'stubwright';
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

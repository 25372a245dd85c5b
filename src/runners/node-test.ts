import { AsyncResource } from 'node:async_hooks';
import type * as NodeTest from 'node:test';
import { hookTests, isDefiningSuite, type TestNode } from '../compat/node-test';
import { Scope } from '../engine/scope';
import { LifeCycle } from './life-cycle';

function fullName({ name, parent }: TestNode): string {
  return parent?.parent ? `${fullName(parent)} > ${name}` : name;
}

export function attachToNodeTest({
  after,
  before,
  beforeEach,
  afterEach,
}: Pick<typeof NodeTest, 'after' | 'before' | 'beforeEach' | 'afterEach'>): void {
  // The process lives until its last timer has fired, so requests after the last test are common here.
  const life = new LifeCycle({
    path: process.argv[1],
    allowsLateRequestsOutsideTests: true,
    atBlockStart: (callback) => isDefiningSuite() && (before(callback), true),
  });
  /** By the signal of each test and suite, which its context has too. */
  const scopes = new WeakMap<AbortSignal, Scope>();

  // What a shared stub keeps open would keep the process from ending. Added late, this follows the user's top-level hooks.
  let addLastHook: (() => void) | undefined = AsyncResource.bind(() => after(() => life.endShared()));

  // A test's scope opens only here, so that a `before` hook which it waits for is outside it.
  const openTest = (context: NodeTest.TestContext): void => {
    const test = scopes.get(context.signal) ?? new Scope('test', context.fullName, life.root);
    if (test.state !== 'new') return;
    scopes.set(context.signal, test);
    life.reset();
    life.open(test);
    if (!life.file.servers.some((server) => server.sharedTablesFor(life.root).length > 0)) return;
    addLastHook?.();
    addLastHook = undefined;
  };

  hookTests(() => beforeEach((context) => openTest(context as NodeTest.TestContext)), {
    around(node, run) {
      const parent = node.parent && scopes.get(node.parent.signal);
      const kind = node.reportedType === 'suite' ? 'describe' : 'test';
      const scope = new Scope(kind, fullName(node), parent?.state === 'open' ? parent : life.root);
      scopes.set(node.signal, kind === 'describe' ? life.open(scope) : scope);
      return life.runIn(scope, run);
    },
    ended(node) {
      const scope = scopes.get(node.signal);
      if (scope?.state === 'open')
        life.abandon(Object.assign(scope, { hasTimedOut: node.cancelled && scope.kind === 'test' }));
      // A subtest that has failed has a report of its own.
      const traffic = scope && life.takeTraffic(scope, !node.passed && node.error?.failureType !== 'subtestsFailed');
      if (traffic) for (const line of traffic.split('\n')) node.diagnostic(line);
    },
    bind(fn) {
      const scope = life.file.contextScope();
      return () => life.runIn(scope?.state === 'new' ? scope.parent : scope, fn);
    },
  });

  // A hook that is added only now runs after all of the user's afterEach and t.after hooks.
  afterEach((given) => {
    const context = given as NodeTest.TestContext;
    context.after(async () => {
      const test = scopes.get(context.signal);
      if (test?.state === 'open') await life.afterTest(Object.assign(test, { hasTimedOut: context.signal.aborted }));
    });
  });

  // No hook can be made to follow the user's top-level `after`, but each file has a process of its own.
  process.once('exit', () => {
    try {
      life.closeFile();
    } catch (error) {
      process.stderr.write(`${(error as Error).stack}\n`);
      process.exitCode = 1;
    }
  });
}

import { newRecord } from '../platform/realm';
import { next } from '../replies/next';
import type { PreparedReply } from '../replies/prepared-reply';
import type { Answer } from '../replies/responder';
import { watchDeadline } from './deadline';
import { failWithThrown, matchOrFail } from './failures';
import type { Routed } from './route';
import type { ActiveStub } from './active-stub';
import type { StubTable } from './stub-table';

export interface Candidate {
  readonly stub: ActiveStub;
  readonly table: StubTable;
}

/** The stub that answers with its reply, or else the stubs that matched and returned `next`. */
export type Choice = { stub: ActiveStub; reply: PreparedReply } | { declined: ActiveStub[] };

function* inTurn(lists: ReadonlyArray<readonly [StubTable, Iterable<ActiveStub>]>): Iterable<Candidate> {
  for (const [table, stubs] of lists) for (const stub of stubs) yield { stub, table };
}

/** The stubs that may match now, in the order in which they are asked. They can be gone through once. */
export function candidatesOf({ route, received: { address, recorded } }: Routed): Iterable<Candidate> {
  const tables = route.tables.filter(({ stubs }) => stubs.length > 0);
  return inTurn(tables.map((table) => [table, table.candidates(address, recorded)]));
}

/**
 * Picks the first candidate that matches and does not decline. `done` is called in this tick unless a reply function is
 * async, and not at all if the request fails first.
 */
export function dispatch(routed: Routed, candidates: Iterable<Candidate>, done: (choice: Choice) => void): void {
  const { request, sender, received, route } = routed;
  const exchange = request.exchange!;
  const declined: ActiveStub[] = [];
  const remaining = candidates[Symbol.iterator]();

  const decline = (stub: ActiveStub): void => {
    stub.giveBack();
    declined.push(stub);
    received.recorded.params = newRecord();
  };

  const accept = (stub: ActiveStub, reply: PreparedReply): void => {
    stub.keep();
    done({ stub, reply });
  };

  /** False when the stub has declined at once. */
  const ask = ({ stub, table }: Candidate): boolean => {
    const respond = stub.take();
    const failed = (error: unknown): void => failWithThrown(routed, 'the reply function', error, stub.definition);
    let answer: Answer | Promise<Answer> | undefined;
    try {
      answer = sender.file.runAs(route.owner, () => respond(received.recorded));
    } catch (error) {
      failed(error);
    }
    if (answer === next) {
      decline(stub);
      return false;
    }
    exchange.stub = stub;
    stub.journal.add(exchange);
    request.setTaker({ table, owner: table.sharedIn ?? route.owner, outlivesReset: route.isAfterTest });
    watchDeadline(routed);
    if (answer instanceof Promise) {
      request.keepAlive();
      answer.then((reply) => {
        if (reply !== next) return accept(stub, reply);
        exchange.stub = undefined;
        stub.journal.remove(exchange);
        decline(stub);
        askRemaining();
      }, failed);
    } else if (answer) accept(stub, answer);
    return true;
  };

  // Nothing is awaited between a match and the counting of its use.
  const askRemaining = (): void => {
    for (let turn = remaining.next(); !turn.done && !request.hasFailed; turn = remaining.next()) {
      const candidate = turn.value;
      const params = candidate.stub.isLive && matchOrFail(routed, candidate.stub.definition);
      if (!params) continue;
      received.recorded.params = params;
      if (ask(candidate)) return;
    }
    // A client that has merely left in the meantime has still made the request.
    if (!request.hasFailed) done({ declined });
  };
  askRemaining();
}

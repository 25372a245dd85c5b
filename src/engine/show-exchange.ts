import { showDefinition, showRequest, showTestName, type Definition } from '../diagnostics/finding';
import { showPattern } from '../diagnostics/show-pattern';
import { showText } from '../diagnostics/show-value';
import { clientOf, type ReceivedRequest } from '../http/recorded-request';
import type { StubDefinition } from '../stubs/stub-definition';
import type { ExchangeRecord } from './exchange-record';

const ENDINGS = { 'client left': 'the client left', 'cut off': 'still open', fault: 'broken off' };

/** What has become of an exchange, in a few words. */
export function statusOf(record: ExchangeRecord): string {
  const { head, outcome, ending, note, duration, received } = record;
  if (outcome === 'pending') return 'pending';
  if (outcome === 'miss') return note ?? 'miss';
  if (note && record.handler === undefined) return note;
  if (!head) return note ?? (ending === 'client left' ? ENDINGS[ending] : 'network error');
  const grpcStatus = clientOf(received.recorded).messages?.ending;
  const isClosedSocket = head.statusCode === 101 && ending === 'client left';
  const state = duration === undefined ? 'still open' : ending && !isClosedSocket && (note ?? ENDINGS[ending]);
  return [head.statusCode, grpcStatus && showText(grpcStatus, 100), state].filter(Boolean).join(', ');
}

/** A stub's pattern and line. Patterns that share a label are told apart by the rest. */
export function showStub(definition: Definition): string {
  return showDefinition(definition, definition.pattern.url ? undefined : showPattern(definition.pattern));
}

/** For a stub that does its own routing, the route that has answered. */
function takerOf(definition: StubDefinition, { recorded, address }: ReceivedRequest): Definition {
  const { routes } = definition;
  const noted = routes?.taker?.(recorded);
  if (noted) return noted;
  const pattern = routes?.near(recorded).find((route) => route.matchesRoute(recorded.method, address));
  return pattern ? { ...definition, pattern } : definition;
}

/** The request with its status, and what took it. */
export function columnsOf(record: ExchangeRecord): [request: string, handler: string] {
  const { received, stub, handler } = record;
  const definition = stub && takerOf(stub.definition, received);
  const late = received.lateFrom === undefined ? [] : [`from the finished test ${showTestName(received.lateFrom)}`];
  const taker = definition ? [showStub(definition)] : handler === 'passthrough' ? [handler] : [];
  return [`${showRequest(received, 120)} → ${statusOf(record)}`, [...taker, ...late].join('   ')];
}

/** The line that the option `traffic: 'always'` prints. */
export function printExchange(record: ExchangeRecord): void {
  const { isInTest, name } = record.owner.holder;
  const line = columnsOf(record).join('   ').trimEnd();
  process.stderr.write(`stubwright: ${isInTest ? `${showTestName(name)}: ` : ''}${line}\n`);
}

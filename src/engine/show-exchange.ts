import { showDefinition, showRequest, showTestName, type Definition } from '../diagnostics/finding';
import { operationOf } from '../diagnostics/operation';
import { showPattern } from '../diagnostics/show-pattern';
import { clip, showText } from '../diagnostics/show-value';
import { clientOf } from '../http/recorded-request';
import type { ExchangeRecord } from './exchange-record';

const ENDINGS = { 'client left': 'the client left', 'cut off': 'still open', fault: 'broken off' };

/** A status that was chosen and never reached the client does not count. */
function grpcStatusOf({ ending, received }: ExchangeRecord): string | undefined {
  return ending ? undefined : clientOf(received.recorded).messages?.ending;
}

/** Whether its client got an error, or no answer. */
export function hasGoneWrong(record: ExchangeRecord): boolean {
  const { head, ending } = record;
  return !head || head.statusCode >= 400 || ending === 'fault' || (grpcStatusOf(record) ?? 'OK') !== 'OK';
}

/** What has become of an exchange, in a few words. */
export function statusOf(record: ExchangeRecord): string {
  const { head, outcome, ending, note, duration } = record;
  if (outcome === 'pending') return 'pending';
  if (outcome === 'miss') return note ?? 'miss';
  if (note && record.handler === undefined) return note;
  if (!head) return note ?? (ending === 'client left' ? ENDINGS[ending] : 'network error');
  const grpcStatus = grpcStatusOf(record);
  const isClosedSocket = head.statusCode === 101 && ending === 'client left';
  const state = duration === undefined ? 'still open' : ending && !isClosedSocket && (note ?? ENDINGS[ending]);
  return [head.statusCode, grpcStatus && showText(grpcStatus, 100), state].filter(Boolean).join(', ');
}

/** A stub's whole pattern, and its line. For a route of a recording or a spec, its method and URL say enough. */
export function showStub(definition: Definition): string {
  if (definition.routes?.file) return showDefinition(definition);
  return showDefinition(definition, clip(showPattern(definition.pattern), 160));
}

/** The stub that has answered, or for one that does its own routing, the route. */
export function takerOf({ stub, received }: ExchangeRecord): Definition | undefined {
  if (!stub) return undefined;
  const { definition } = stub;
  const { recorded, address } = received;
  const { routes } = definition;
  const noted = routes?.taker?.(recorded);
  if (noted) return noted;
  const pattern = routes?.near(recorded).find((route) => route.matchesRoute(recorded.method, address));
  return pattern ? { ...definition, pattern } : definition;
}

/** The request, with its operation on an endpoint that has many, and its status. */
export function showExchange(record: ExchangeRecord): string {
  const operation = operationOf(record.received.recorded)?.value as string | undefined;
  return `${showRequest(record.received, 120)}${operation ? ` (${showText(operation, 60)})` : ''} → ${statusOf(record)}`;
}

/** The exchange, and what took it. */
export function columnsOf(record: ExchangeRecord): [request: string, handler: string] {
  const { received, handler, streamError } = record;
  const definition = takerOf(record);
  const late = received.lateFrom === undefined ? [] : [`from the finished test ${showTestName(received.lateFrom)}`];
  const taker = definition ? [showStub(definition)] : handler === 'passthrough' ? [handler] : [];
  const cause = streamError === undefined ? [] : [`its stream failed: ${showText(streamError, 200)}`];
  return [showExchange(record), [...taker, ...late, ...cause].join('   ')];
}

/** The line that the option `traffic: 'always'` prints. */
export function printExchange(record: ExchangeRecord): void {
  const { isInTest, name } = record.owner.holder;
  const line = columnsOf(record).join('   ').trimEnd();
  process.stderr.write(`stubwright: ${isInTest ? `${showTestName(name)}: ` : ''}${line}\n`);
}

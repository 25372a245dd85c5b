import type { RecordedRequest } from '../http/recorded-request';
import type { WebSocketMessage } from '../http/websocket-message';
import type { MessagePattern } from '../matching/message-pattern';
import { differenceLines } from './difference-lines';
import { closest, costOf } from './nearness';
import { plural, showValue } from './show-value';

const MAX_LISTED = 10;

/** A message, with the handshake of the connection that it came on. */
export interface ReceivedMessage {
  readonly recorded: WebSocketMessage;
  readonly handshake: RecordedRequest;
}

export function listMessageLines(heading: string, messages: readonly ReceivedMessage[]): string[] {
  if (messages.length === 0) return [`${heading} no messages.`];
  const listed = messages
    .slice(0, MAX_LISTED)
    .map(({ recorded }, index) => `  ${index + 1}. ${showValue(recorded.body)}`);
  const more = messages.length - listed.length;
  return [
    `${heading} ${plural(messages.length, 'message')}:`,
    ...listed,
    ...(more > 0 ? [`  … and ${more} more`] : []),
  ];
}

/** For a pattern that no message matches: the closest, field by field, and then all. */
export function receivedMessageLines(pattern: MessagePattern, messages: readonly ReceivedMessage[]): string[] {
  const measured = messages.flatMap((message) => {
    const differences = pattern.differences(message.recorded);
    // A message of another kind altogether differs in one place, its root, and is no closer for that.
    const cost = differences.reduce((sum, each) => sum + (each.keys.length > 0 ? costOf(each) : 100 + costOf(each)), 0);
    return differences.length > 0 ? [{ message, nearness: { cost, differences, pathCause: undefined } }] : [];
  });
  const [nearest] = closest(measured);
  if (!nearest) return listMessageLines('Received', messages);
  const { recorded, handshake } = nearest.message;
  // Text that has not parsed is named as malformed JSON, and the secrets of the handshake are masked too.
  const headers = { ...handshake.headers, 'content-type': 'application/json' };
  const lines = differenceLines(nearest.nearness.differences, { ...handshake, ...recorded, headers }, undefined);
  return [`Closest: ${showValue(recorded.body)}`, ...lines, '', ...listMessageLines('Received', messages)];
}

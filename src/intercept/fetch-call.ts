import type { URL } from 'node:url';
import type { Sender } from '../engine/sender';
import { refusalOf } from '../engine/submit';
import { Refusal } from '../http/refusal';
import { targetOfUrl } from '../http/target';
import { messageOf } from '../platform/values';

/** One call of the global `fetch`. */
export interface FetchCall {
  readonly sender: Sender;
  readonly url: URL;
  readonly input: string | Request;
  readonly init: RequestInit | undefined;
  /** The fetch that ours stands in front of. */
  readonly innerFetch: typeof fetch;
  /** Some of the user's code runs as part of it, as a dispatcher or instrumentation does. */
  readonly runsUserCode: boolean;
}

/** Makes a fault in our own machinery a miss, which fails the test even if the caller swallows it. */
export function refuseFetch({ sender, url, input, init }: FetchCall, error: unknown): unknown {
  const method = init?.method ?? (typeof input === 'string' ? 'GET' : input.method);
  return refusalOf(sender, { method, target: targetOfUrl(url), headers: [] }, new Refusal(messageOf(error))) ?? error;
}

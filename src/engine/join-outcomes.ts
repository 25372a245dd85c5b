import { mistake } from '../checks/mistake';
import type { HeaderList } from '../http/headers';
import type { PreparedReply } from '../replies/prepared-reply';
import { prepareFields } from '../replies/prepared-reply';
import { StreamBody } from '../replies/stream-body';
import type { LiveRequest } from './live-request';
import type { Outcome } from './outcome';

// Each operation of a GraphQL batch is a request of its own. Their replies are joined here.

async function readWhole({ body }: PreparedReply): Promise<Uint8Array> {
  if (!(body instanceof StreamBody)) return body;
  const chunks = body.open();
  const read: Uint8Array[] = [];
  for (let chunk; (chunk = await chunks.read());) read.push(chunk);
  return Buffer.concat(read);
}

/** Ends the request of one operation, and gives its reply as JSON text. */
async function takeJson(part: LiveRequest, reply: PreparedReply): Promise<string> {
  const bytes = await readWhole(reply);
  const text = Buffer.from(bytes).toString() || 'null';
  try {
    JSON.parse(text);
  } catch {
    throw mistake('This operation came in a GraphQL batch, so its reply must be JSON. Give { body: { data } }.');
  }
  part.noteHead(reply);
  part.finish(bytes);
  return text;
}

/** The headers of all. Of a repeated one the first counts, but for cookies. */
function joinHeaders(replies: readonly PreparedReply[]): HeaderList {
  const seen = new Set(['content-length', 'content-type', 'transfer-encoding']);
  return replies.flatMap(({ headers }) => {
    const fresh = headers.filter(([name]) => !seen.has(name.toLowerCase()));
    for (const [name] of fresh) if (!/^set-cookie$/i.test(name)) seen.add(name.toLowerCase());
    return fresh;
  });
}

/** The first failure, or else the first fault, among the operations, or else one array. Its status is 200 unless they agree on another. */
export async function joinOutcomes(parts: readonly LiveRequest[]): Promise<Outcome | undefined> {
  const isBroken = (outcome: Outcome | undefined): boolean =>
    outcome?.kind !== 'reply' || outcome.reply.fault !== undefined;
  const outcomes = parts.map(({ outcome }) => outcome);
  const broken = new Promise<[Outcome | undefined]>((resolve) => {
    for (const outcome of outcomes) void outcome.then((settled) => settled?.kind !== 'reply' && resolve([settled]));
  });
  const settled = await Promise.race([broken, Promise.all(outcomes)]);
  if (settled.some(isBroken)) return settled.find(isBroken);
  const replies = settled.map((outcome) => (outcome as { reply: PreparedReply }).reply);
  const texts: string[] = [];
  for (const [index, part] of parts.entries()) {
    try {
      texts.push(await takeJson(part, replies[index]!));
    } catch (error) {
      part.onStreamError?.(error);
      return { kind: 'fail', error: error as Error };
    }
  }
  const { statusCode } = replies[0]!;
  const reply = prepareFields({
    statusCode: replies.every((other) => other.statusCode === statusCode) ? statusCode : 200,
    headers: [...joinHeaders(replies), ['Content-Type', 'application/json']],
    body: `[${texts.join(',')}]`,
  });
  return { kind: 'reply', reply };
}

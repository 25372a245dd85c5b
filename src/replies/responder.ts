import { copyRequest, type RecordedRequest } from '../http/recorded-request';
import { mistake } from '../checks/mistake';
import { isThenable } from '../platform/values';
import { checkResponse, isResponse, prepareResponse } from './from-response';
import { next } from './next';
import { prepareFields, type PreparedReply } from './prepared-reply';
import { Sequence } from './sequence';
import { SingleUseBody, StreamBody } from './stream-body';

export type Answer = PreparedReply | typeof next;

/** Any form of reply, reduced to one. It stays synchronous where it can, so that a `delay` starts at once. */
export type Responder = (request: RecordedRequest) => Answer | Promise<Answer>;

/** What the reply function of a built-in handler set returns, to say more than a reply's fields can. */
export class AlreadyPrepared {
  readonly reply: PreparedReply;

  constructor(reply: PreparedReply) {
    this.reply = reply;
  }
}

function forOneRequest(reply: PreparedReply): PreparedReply {
  return reply.body instanceof StreamBody ? { ...reply, body: new SingleUseBody(reply.body) } : reply;
}

function prepareResult(result: unknown): Answer | Promise<Answer> {
  if (result instanceof AlreadyPrepared) return result.reply;
  if (result === next) return next;
  if (result === undefined) {
    throw mistake(
      'The reply function returned nothing. Return a reply such as { statusCode: 200 }, or next. ' +
        'A jest.fn() returns nothing once resetMocks has removed its implementation.',
    );
  }
  if (result instanceof Sequence) {
    throw mistake('A reply function cannot return sequence(). Give the sequence as the reply, with functions in it.');
  }
  return isResponse(result) ? prepareResponse(result).then(forOneRequest) : forOneRequest(prepareFields(result));
}

/** One responder for each turn of a sequence, or just one. Mistakes in a definition throw here. */
export function compileReply(reply: unknown = {}): Responder[] {
  if (reply instanceof Sequence) return reply.replies.flatMap((turn) => compileReply(turn));
  if (reply === next) throw mistake('"next" is for a reply function to return: (request) => next.');
  if (typeof reply === 'function') {
    const respond: Responder = (request) => {
      // A copy, so that `body.id = 1` in a reply function does not change what the journal says was sent.
      const result = (reply as (request: RecordedRequest) => unknown)(copyRequest(request));
      return isThenable(result) ? Promise.resolve(result).then(prepareResult) : prepareResult(result);
    };
    return [respond];
  }
  if (isResponse(reply)) {
    checkResponse(reply);
    return [() => prepareResponse(reply)];
  }
  const prepared = prepareFields(reply);
  return [() => prepared];
}

import type { Explained } from '../engine/outcome';
import { FLAGS, frame, isGrpcType, statusHeaders } from '../http/grpc';
import { headerValue } from '../http/headers';
import type { RequestHead } from '../http/recorded-request';
import { prepareFields, type PreparedReply } from '../replies/prepared-reply';

// The client of a real port cannot be given an error, so it gets a reply that stands for one.

/** Escaped, this stays within the 8 KB of metadata that gRPC clients accept. */
const MAX_GRPC_DETAILS = 2000;

export function explanation(text: string, statusCode: number): PreparedReply {
  // It quotes the request, so a browser must not take it for HTML.
  return prepareFields({ statusCode, body: `${text}\n`, headers: { 'X-Content-Type-Options': 'nosniff' } });
}

/** A gRPC or Connect client shows no body, so it gets the explanation as the details of a status. */
export function explainTo({ headers, target }: RequestHead, { statusCode, text }: Explained): PreparedReply {
  const type = headerValue(headers, 'content-type');
  const status = statusCode === 501 ? 'UNIMPLEMENTED' : 'INTERNAL';
  const error = { code: status.toLowerCase(), message: text };
  if (type?.startsWith('application/connect+')) {
    const body = frame(FLAGS.connectEnd, Buffer.from(JSON.stringify({ error })));
    return prepareFields({ headers: [['content-type', type]], body });
  }
  if (isGrpcType(type)) {
    return prepareFields({
      headers: [['content-type', type], ...statusHeaders(status, text.slice(0, MAX_GRPC_DETAILS))],
    });
  }
  const isConnect = headerValue(headers, 'connect-protocol-version') || /[?&]connect=v1(&|$)/.test(target.search);
  return isConnect ? prepareFields({ statusCode, body: error }) : explanation(text, statusCode);
}

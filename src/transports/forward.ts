import type { ClientRequest, IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import type { Transaction } from '../engine/transaction';
import { groupHeaders, pairHeaders, type HeaderList } from '../http/headers';
import { ignore } from '../platform/values';
import type { PreparedReply } from '../replies/prepared-reply';
import { openChunks, StreamBody } from '../replies/stream-body';
import { BYPASS_MARK } from './msw';

export interface RequestLine {
  method: string;
  path: string;
  headers: OutgoingHttpHeaders;
}

/** Opens a real request in the way that the client would have: with its agent, proxy and TLS settings. */
export type Upstream = (line: RequestLine) => ClientRequest;

export function requestLineOf(request: IncomingMessage, headers: HeaderList): RequestLine {
  const groups = groupHeaders(headers);
  // We have answered the expectation, and have the body already.
  groups.delete('expect');
  const accept = groups.get('accept');
  if (accept)
    accept.values = accept.values.map((value) => value.replace(`, ${BYPASS_MARK}`, '').replace(BYPASS_MARK, '*/*'));
  const entries = Array.from(groups.values(), ({ name, values }) => [name, values.length === 1 ? values[0] : values]);
  return { method: request.method!, path: request.url!, headers: Object.fromEntries(entries) as OutgoingHttpHeaders };
}

export function rawHead(statusCode: number, statusText: string, headers: HeaderList): string {
  return `HTTP/1.1 ${statusCode} ${statusText}\r\n${headers.map(([name, value]) => `${name}: ${value}\r\n`).join('')}\r\n`;
}

function headOf({ statusCode, statusMessage, rawHeaders }: IncomingMessage): Omit<PreparedReply, 'body'> {
  return { statusCode: statusCode!, statusText: statusMessage!, headers: pairHeaders(rawHeaders) };
}

function splice(near: Duplex, far: Duplex): void {
  near.on('error', ignore).on('close', () => far.destroy());
  far.on('error', ignore).on('close', () => near.end());
  near.pipe(far).pipe(near);
}

/** Sends a request on, and resolves to the real reply. After an upgrade it joins the two sockets, and there is none. */
export function forward(
  outgoing: ClientRequest,
  body: Uint8Array,
  toClient: ServerResponse,
  transaction: Transaction,
): Promise<PreparedReply | undefined> {
  return new Promise((resolve, reject) => {
    const near = toClient.req.socket;
    let incoming: IncomingMessage | undefined;
    transaction.onEnd(() => (incoming?.complete ? incoming.resume() : outgoing.destroy()));
    outgoing.on('error', reject);
    outgoing.on('information', ({ statusCode, statusMessage, rawHeaders }) => {
      if (statusCode !== 100) near.write(rawHead(statusCode, statusMessage, pairHeaders(rawHeaders)), 'latin1');
    });
    outgoing.on('response', (response) => {
      incoming = response.on('error', ignore);
      response.on('end', () => toClient.addTrailers(pairHeaders(response.rawTrailers)));
      resolve({ ...headOf(response), body: new StreamBody(() => openChunks(response)) });
    });
    outgoing.on('upgrade', (response, far, start) => {
      const head = headOf(response);
      transaction.noteHead(head);
      transaction.isForwarded = false;
      near.write(
        Buffer.concat([Buffer.from(rawHead(head.statusCode, head.statusText, head.headers), 'latin1'), start]),
      );
      splice(near, far);
      resolve(undefined);
    });
    outgoing.end(body.length > 0 ? body : undefined);
  });
}

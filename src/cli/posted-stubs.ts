import type { Readable } from 'node:stream';
import { TextDecoder } from 'node:util';
import { headerValue } from '../http/headers';
import type { RequestHead } from '../http/recorded-request';
import { CallSite } from '../platform/call-site';
import { messageOf } from '../platform/values';
import { parseJson } from '../sets/documents/read-document';
import { defineDataStub } from '../stub-files/data-stubs';
import type { StubDefinition } from '../stubs/stub-definition';

const MAX_BODY_MIB = 16;
const MAX_BODY_BYTES = MAX_BODY_MIB * 1024 * 1024;

/** A request that the control API turns away. */
export class BadRequest extends Error {
  readonly statusCode: number;

  constructor(statusCode: number, message: string) {
    super(message);
    this.statusCode = statusCode;
  }
}

/** Past the limit it rejects at once, and discards the rest, so that the client can finish and read why. */
export function readControlBody({ headers }: RequestHead, body: Readable | undefined): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const refuse = (): void =>
      reject(
        new BadRequest(
          413,
          `The body is larger than the limit of ${MAX_BODY_MIB} MiB. Send fewer or smaller stubs at a time.`,
        ),
      );
    if (Number(headerValue(headers, 'content-length')) > MAX_BODY_BYTES) refuse();
    if (!body) return resolve(Buffer.alloc(0));
    body.on('data', (chunk: Buffer) => ((size += chunk.length) > MAX_BODY_BYTES ? refuse() : chunks.push(chunk)));
    body.on('end', () => resolve(Buffer.concat(chunks)));
    body.on('close', () => reject(new BadRequest(400, 'The body was cut short.')));
  });
}

/** One stub or a list, as JSON. */
export function definePostedStubs(body: Buffer): StubDefinition[] {
  let place = '';
  try {
    const data = parseJson('The body', new TextDecoder().decode(body));
    const site = new CallSite(0);
    if (!Array.isArray(data)) return [defineDataStub(data, site)];
    return data.map((item, index) => {
      place = `Stub ${index + 1} of the list: `;
      return defineDataStub(item, site);
    });
  } catch (error) {
    throw new BadRequest(400, place + messageOf(error));
  }
}

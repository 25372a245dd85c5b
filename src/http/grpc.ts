import type { HeaderList } from './headers';

/** The names of gRPC's statuses, each at the index of its code. */
export const GRPC_STATUSES = [
  ...['OK', 'CANCELLED', 'UNKNOWN', 'INVALID_ARGUMENT', 'DEADLINE_EXCEEDED', 'NOT_FOUND', 'ALREADY_EXISTS'],
  ...['PERMISSION_DENIED', 'RESOURCE_EXHAUSTED', 'FAILED_PRECONDITION', 'ABORTED', 'OUT_OF_RANGE', 'UNIMPLEMENTED'],
  ...['INTERNAL', 'UNAVAILABLE', 'DATA_LOSS', 'UNAUTHENTICATED'],
] as const;

export type GrpcStatus = (typeof GRPC_STATUSES)[number];

/** Whether a Content-Type is that of gRPC or gRPC-Web. */
export function isGrpcType(contentType: string | undefined): contentType is string {
  return contentType?.startsWith('application/grpc') ?? false;
}

/** Whether a Content-Type is that of a call whose messages are in frames, and so may be a stream. */
export function isFramedType(contentType: string | undefined): boolean {
  return /^application\/(grpc|connect\+)/.test(contentType ?? '');
}

/** The headers or trailers that end a call. Punctuation is not escaped, because grpc-js would leave it so. */
export function statusHeaders(status: GrpcStatus, details: string): HeaderList {
  const escape = (run: string): string => Buffer.from(run).toString('hex').toUpperCase().replace(/../g, '%$&');
  return [
    ['grpc-status', String(GRPC_STATUSES.indexOf(status))],
    ['grpc-message', details.replace(/[^!-$&-~]+/g, escape)],
  ];
}

/** A frame starts with one byte of flags and four of length. */
export const FRAME_HEAD_BYTES = 5;
export const FLAGS = { message: 0, compressed: 1, connectEnd: 2, webTrailers: 128 };

export function frame(flags: number, content: Uint8Array): Buffer {
  const head = Buffer.alloc(FRAME_HEAD_BYTES, flags);
  head.writeUInt32BE(content.length, 1);
  return Buffer.concat([head, content]);
}

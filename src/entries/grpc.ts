import type * as Grpc from '../sets/grpc/grpc';
import { load } from './load';

export type { GrpcCall } from '../sets/grpc/call';
export type { GrpcReplyFunction, GrpcService } from '../sets/grpc/grpc';
export type { GrpcReply } from '../sets/grpc/reply';
export type { GrpcStreamStub } from '../sets/grpc/stream-stub';
export const grpc: typeof Grpc.grpc = load<typeof Grpc>('sets/grpc/grpc').grpc;

import { join } from 'node:path';
import { create, createFileRegistry } from '@bufbuild/protobuf';
import { file_google_protobuf_timestamp, FileDescriptorProtoSchema } from '@bufbuild/protobuf/wkt';
import { credentials, loadPackageDefinition } from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';

export const PROTO = join(__dirname, 'users.proto');
export const { UserService } = loadPackageDefinition(loadSync(PROTO)).shop;

const clients = [];
afterEach(() => clients.splice(0).forEach((client) => client.close()));

export function clientOf(target = 'users.test:50051', channel = credentials.createInsecure(), options = {}) {
  clients.push(new UserService(target, channel, { 'grpc.use_local_subchannel_pool': 1, ...options }));
  return clients.at(-1);
}

/** The reply or the error of a unary call. */
export const getUser = (client, query = {}, ...rest) =>
  new Promise((done) => client.getUser(query, ...rest, (error, reply) => done(error ?? reply)));

const field = (name, number, type, more = {}) => ({ name, jsonName: name, number, type, label: 1, ...more });
const method = (name, input, output, more = {}) => ({
  name,
  inputType: `.shop.${input}`,
  outputType: `.shop.${output}`,
  ...more,
});
const file = create(FileDescriptorProtoSchema, {
  name: 'users.proto',
  package: 'shop',
  syntax: 'proto3',
  messageType: [
    { name: 'UserQuery', field: [field('id', 1, 5), field('password', 2, 9), field('version', 3, 3)] },
    { name: 'User', field: [field('id', 1, 5), field('name', 2, 9), field('photo', 3, 12)] },
    { name: 'Summary', field: [field('count', 1, 5)] },
  ],
  service: [
    {
      name: 'UserService',
      method: [
        method('GetUser', 'UserQuery', 'User', { options: { idempotencyLevel: 1 } }),
        method('GetUsers', 'UserQuery', 'User', { serverStreaming: true }),
        method('AddUsers', 'User', 'Summary', { clientStreaming: true }),
        method('Chat', 'User', 'User', { clientStreaming: true, serverStreaming: true }),
      ],
    },
  ],
});

/** The same service, as protoc-gen-es describes it. */
export const ConnectService = createFileRegistry(file, () => file_google_protobuf_timestamp).getService(
  'shop.UserService',
);

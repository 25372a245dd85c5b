import { createRequire } from 'node:module';
import { join } from 'node:path';
import { describe, mistake } from '../../checks/mistake';
import { copyData } from '../../platform/realm';
import { hasMethod, isRecord } from '../../platform/values';

export type Format = 'proto' | 'json';

/** One method of a service, with the serializers of the library that described it. */
export interface Method {
  /** As in the .proto file. */
  readonly name: string;
  /** The name that generated clients give it. */
  readonly localName: string;
  /** Such as `/shop.Users/GetUser`. */
  readonly path: string;
  readonly isRequestStream: boolean;
  readonly isReplyStream: boolean;
  readRequest(bytes: Buffer, format: Format): unknown;
  writeReply(message: unknown, format: Format): Uint8Array;
  readReply(bytes: Buffer): unknown;
}

interface GrpcJsMethod {
  path: string;
  originalName?: string;
  requestStream: boolean;
  responseStream: boolean;
  requestDeserialize(bytes: Buffer): unknown;
  responseSerialize(message: unknown): Uint8Array;
  responseDeserialize(bytes: Buffer): unknown;
}

interface ConnectService {
  typeName: string;
  methods: Array<{ name: string; localName: string; methodKind: string; input: object; output: object }>;
}

/** What is used of `@bufbuild/protobuf` 2. */
interface Protobuf {
  create(schema: object, fields: unknown): object;
  fromBinary(schema: object, bytes: Uint8Array): object;
  toBinary(schema: object, message: object): Uint8Array;
  fromJsonString(schema: object, json: string, options: object): object;
  toJsonString(schema: object, message: object): string;
}

function fromGrpcJs([key, method]: [string, GrpcJsMethod]): Method {
  return {
    name: method.path.slice(method.path.lastIndexOf('/') + 1),
    localName: method.originalName ?? key,
    path: method.path,
    isRequestStream: method.requestStream,
    isReplyStream: method.responseStream,
    readRequest: (bytes) => method.requestDeserialize(bytes),
    writeReply: (message) => method.responseSerialize(message),
    readReply: (bytes) => method.responseDeserialize(bytes),
  };
}

/** The project's own copy, which its generated code imports. */
function loadProtobuf(): Protobuf {
  for (const from of [join(process.cwd(), 'package.json'), __filename]) {
    try {
      const loaded = createRequire(from)('@bufbuild/protobuf') as Protobuf;
      if (hasMethod(loaded, 'fromBinary')) return loaded;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'MODULE_NOT_FOUND') throw error;
    }
  }
  throw mistake(`A Connect service needs @bufbuild/protobuf 2, and none was found from ${process.cwd()}. Install it.`);
}

function fromConnect({ typeName, methods }: ConnectService): Method[] {
  const protobuf = loadProtobuf();
  return methods.map(({ name, localName, methodKind, input, output }) => ({
    name,
    localName,
    path: `/${typeName}/${name}`,
    isRequestStream: methodKind === 'client_streaming' || methodKind === 'bidi_streaming',
    isReplyStream: methodKind === 'server_streaming' || methodKind === 'bidi_streaming',
    // Copied, because that library was loaded outside the test's realm.
    readRequest: (bytes, format) =>
      copyData(
        format === 'json'
          ? protobuf.fromJsonString(input, bytes.toString(), { ignoreUnknownFields: true })
          : protobuf.fromBinary(input, new Uint8Array(bytes)),
      ),
    writeReply(fields, format) {
      const message = protobuf.create(output, fields);
      return format === 'json'
        ? Buffer.from(protobuf.toJsonString(output, message))
        : protobuf.toBinary(output, message);
    },
    readReply: (bytes) => protobuf.fromBinary(output, bytes),
  }));
}

function isGrpcJsMethod(entry: [string, unknown]): entry is [string, GrpcJsMethod] {
  return hasMethod(entry[1], 'requestDeserialize') && hasMethod(entry[1], 'responseSerialize');
}

/** The methods of a grpc-js client class or service definition, or of a Connect descriptor. */
export function methodsOf(given: unknown): Method[] {
  const service: unknown = typeof given === 'function' ? Reflect.get(given, 'service') : given;
  if (isRecord(service) && typeof service.typeName === 'string') {
    if (Array.isArray(service.methods)) return fromConnect(service as unknown as ConnectService);
    if (isRecord(service.methods)) throw mistake('This service is for Connect 1. Generate it with protoc-gen-es 2.');
  }
  const entries = isRecord(service) ? Object.entries(service) : [];
  if (entries.length > 0 && entries.every(isGrpcJsMethod)) return entries.map(fromGrpcJs);
  throw mistake(
    `The argument of grpc() must be one service, but is ${describe(given)}. Give a client class or service ` +
      "definition of grpc-js, as in loadPackageDefinition(…).shop.UserService, or Connect's generated descriptor.",
  );
}

import type { RecordedRequest } from '../../api';
import { mediaTypeOf } from '../../http/media-type';
import type { Format } from './service';

/** How one call travels. Connect has one form for unary calls and another for streams. */
export interface Protocol {
  readonly name: 'grpc' | 'grpc-web' | 'connect' | 'connect-stream';
  readonly format: Format;
  /** That of the request, which the reply repeats. */
  readonly contentType: string;
}

const FORMS: ReadonlyArray<readonly [Protocol['name'], RegExp]> = [
  ['grpc', /^application\/grpc(\+proto|\+json)?$/],
  ['grpc-web', /^application\/grpc-web(\+proto|\+json)?$/],
  ['connect-stream', /^application\/connect\+(proto|json)$/],
  ['connect', /^application\/(proto|json)$/],
];

/** `undefined` for a request in none of them. */
export function protocolOf({ method, headers, query }: RecordedRequest): Protocol | undefined {
  const isConnectGet = method === 'GET' && typeof query.encoding === 'string';
  const contentType = isConnectGet ? `application/${query.encoding as string}` : mediaTypeOf(headers['content-type']);
  const [name] = FORMS.find(([, form]) => form.test(contentType)) ?? [];
  return name && { name, contentType, format: contentType.endsWith('json') ? 'json' : 'proto' };
}

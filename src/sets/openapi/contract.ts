import type { RecordedRequest, RecordedResponse } from '../../api';
import { FORM_TYPE, isJsonType, mediaTypeOf } from '../../http/media-type';
import { statusHasBody } from '../../http/status';
import { isRecord } from '../../platform/values';
import { formReadings } from './form-fields';
import type { Content, Operation, ResponseSpec } from './operation';
import { jsonProblems, parameterProblems, readingProblems, undeclaredQueryKeys } from './parameters';
import { schemesOf, securityProblems } from './security';
import { shapeOf } from './shape';
import type { Node, SpecFiles } from './spec-files';
import { readHeader } from './styles';
import type { Validator } from './validator';

type Message = Pick<RecordedResponse, 'headers' | 'body' | 'text'>;

/** A spec, and how closely traffic is held to it. */
export interface Contract {
  readonly files: SpecFiles;
  readonly requests: Validator;
  readonly replies: Validator;
  readonly strict: boolean;
  readonly security: boolean;
  /** Codes and ranges, as in `429` and `5XX`. */
  readonly allowStatus: readonly string[];
}

export function isJson(contentType: string): boolean {
  return isJsonType(mediaTypeOf(contentType));
}

export function mediaFor(content: Content, contentType: string): Node | undefined {
  const plain = (type: string): string => type.toLowerCase().replace(/[\s"]|;\s*charset=[^;]*/g, '');
  const sent = mediaTypeOf(contentType);
  const byRange = [sent, sent.replace(/\/.*\+/, '/*+'), sent.replace(/\/.*/, '/*'), '*/*'].map((range) =>
    content.find(([type]) => mediaTypeOf(type) === range),
  );
  return [content.find(([type]) => plain(type) === plain(contentType)), ...byRange].find(Boolean)?.[1];
}

/** What the operation declares for a status. `default` does not take in one that is allowed besides. */
export function responseFor(
  { allowStatus }: Contract,
  operation: Operation,
  statusCode: number,
): ResponseSpec | 'allowed' | undefined {
  const { responses } = operation.details();
  const keys = [String(statusCode), `${String(statusCode)[0]}XX`];
  const isAllowed = responses.size === 0 || keys.some((key) => allowStatus.includes(key));
  return responses.get(keys[0]!) ?? responses.get(keys[1]!) ?? (isAllowed ? 'allowed' : responses.get('DEFAULT'));
}

function bodyProblems(
  files: SpecFiles,
  validator: Validator,
  content: Content,
  { headers, body, text }: Message,
): string[] {
  const contentType = String(headers['content-type'] ?? '');
  const type = mediaTypeOf(contentType);
  const media = mediaFor(content, contentType);
  if (!media)
    return [`header content-type   must be ${content.map(([name]) => name).join(' or ')}, but is ${type || 'missing'}`];
  if (isJson(type)) return jsonProblems(text, 'body', (value) => validator.problems(media.schema, value, 'body'));
  if (isRecord(body)) {
    const readings = formReadings(files, media, body, type === FORM_TYPE ? text : undefined);
    const problems = readings.map((fields) => validator.problems(media.schema, fields, 'body', true));
    return problems.find((some) => some.length === 0) ?? problems[0]!;
  }
  // XML, CSV and binary bodies are not parsed, so their schemas cannot be applied.
  const isText = (type === 'text/plain' || type === 'text/html') && shapeOf(files, media.schema).kind === 'scalar';
  return isText ? validator.problems(media.schema, text, 'body', true) : [];
}

export function requestProblems(
  { files, requests, strict, security }: Contract,
  operation: Operation,
  request: RecordedRequest,
  params: Record<string, string>,
): string[] {
  const details = operation.details();
  const { parameters, body } = details;
  const problems = parameterProblems({ files, validator: requests, strict }, parameters, request, params);
  if (security) problems.push(...securityProblems(files, details.security, request));
  if (strict) {
    const schemes = [...schemesOf(files).values()];
    const named = [
      ...schemes.map(({ type, name }) => (type === 'oauth2' ? 'access_token' : name)),
      ...(operation.path.match(/(?<=[#?&])[^&=]+/g) ?? []),
    ];
    const keys = undeclaredQueryKeys(files, parameters, request).filter((key) => !named.includes(key));
    problems.push(...keys.map((key) => `query ${key}   is not declared`));
  }
  if (request.bytes.length === 0) return body?.required ? [...problems, 'body   is required'] : problems;
  if (body?.content.length) return [...problems, ...bodyProblems(files, requests, body.content, request)];
  return strict && !body ? [...problems, 'body   is not declared'] : problems;
}

export function replyProblems(contract: Contract, operation: Operation, response: RecordedResponse): string[] {
  const { files, replies, strict } = contract;
  const { statusCode, headers, bytes, complete } = response;
  const declared = responseFor(contract, operation, statusCode);
  if (declared === 'allowed') return [];
  if (!declared)
    return [`status   must be ${[...operation.details().responses.keys()].join(' or ')}, but is ${statusCode}`];
  const problems = declared.headers.flatMap(([name, header]) => {
    const value = headers[name.toLowerCase()];
    if (name.toLowerCase() === 'content-type') return [];
    if (value === undefined) return header.required ? [`header ${name}   is required`] : [];
    const reading = readHeader(header, shapeOf(files, header.schema).kind, [value].flat().join(', '));
    return readingProblems({ files, validator: replies, strict }, header, reading, `header ${name}`);
  });
  if (operation.method === 'HEAD' || !statusHasBody(statusCode) || !complete) return problems;
  if (declared.content.length === 0)
    return strict && bytes.length > 0 ? [...problems, 'body   is not declared'] : problems;
  if (bytes.length === 0 && !headers['content-type']) return [...problems, 'body   is required'];
  return [...problems, ...bodyProblems(files, replies, declared.content, response)];
}

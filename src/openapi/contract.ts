import type { RecordedRequest, RecordedResponse } from '../api';
import { isRecord } from '../platform/values';
import { fromHeader, jsonProblems, parameterProblems } from './parameters';
import type { Content, Operation, Spec } from './spec';
import type { Node } from './spec-files';
import type { Validator } from './validator';

type Message = Pick<RecordedResponse, 'headers' | 'body' | 'text'>;

export function essence(contentType: string): string {
  return contentType.split(';')[0]!.trim().toLowerCase();
}

export function isJson(mediaType: string): boolean {
  return /[/+]json$/.test(essence(mediaType));
}

function mediaFor(content: Content, sent: string): Node | undefined {
  const ranges = [sent, sent.replace(/\/.*/, '/*'), '*/*'];
  return ranges.map((range) => content.find(([type]) => essence(type) === range)?.[1]).find(Boolean);
}

/** A copy for the validator to coerce, in which an uploaded file is the binary string that a schema calls it. */
function formValue(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(formValue);
  if (!isRecord(value)) return value;
  if (ArrayBuffer.isView(value.bytes)) return value.text;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, formValue(item)]));
}

/** In a multipart body, a property that is an object travels as JSON text. */
function withJsonParts(spec: Spec, media: Node, fields: unknown): unknown {
  const properties = isRecord(media.schema) && spec.source.object(spec.source.object(media, 'schema')!, 'properties');
  if (!isRecord(fields) || !properties) return fields;
  for (const [name, value] of Object.entries(fields)) {
    const isObject = isRecord(properties[name]) && spec.source.object(properties, name)?.type === 'object';
    if (isObject && typeof value === 'string') jsonProblems(value, name, (parsed) => ((fields[name] = parsed), []));
  }
  return fields;
}

function bodyProblems(spec: Spec, validator: Validator, content: Content, { headers, body, text }: Message): string[] {
  const type = essence(String(headers['content-type'] ?? ''));
  const media = mediaFor(content, type);
  if (!media)
    return [`header content-type   must be ${content.map(([name]) => name).join(' or ')}, but is ${type || 'missing'}`];
  if (isJson(type)) return jsonProblems(text, 'body', (value) => validator.problems(media.schema, value, 'body'));
  if (isRecord(body))
    return validator.problems(media.schema, withJsonParts(spec, media, formValue(body)), 'body', true);
  // XML, CSV and binary bodies are not parsed, so their schemas cannot be applied.
  return type === 'text/plain' || type === 'text/html' ? validator.problems(media.schema, text, 'body', true) : [];
}

export function requestProblems(
  spec: Spec,
  operation: Operation,
  request: RecordedRequest,
  params: Record<string, string>,
): string[] {
  const problems = operation.parameters.flatMap((parameter) => parameterProblems(spec, parameter, request, params));
  const { body } = operation;
  if (request.bytes.length === 0) return body?.required ? [...problems, 'body   is required'] : problems;
  return body?.content.length ? [...problems, ...bodyProblems(spec, spec.requests, body.content, request)] : problems;
}

export function replyProblems(spec: Spec, { method, responses }: Operation, response: RecordedResponse): string[] {
  const { statusCode, headers, bytes, complete } = response;
  if (responses.size === 0) return [];
  const declared = [String(statusCode), `${String(statusCode)[0]}XX`, 'DEFAULT']
    .map((key) => responses.get(key))
    .find(Boolean);
  if (!declared) return [`status   must be ${[...responses.keys()].join(' or ')}, but is ${statusCode}`];
  const problems = declared.headers.flatMap(([name, header]) => {
    const value = headers[name.toLowerCase()];
    if (name.toLowerCase() === 'content-type') return [];
    if (value === undefined) return header.required ? [`header ${name}   is required`] : [];
    return spec.replies.problems(
      header.schema,
      fromHeader(spec, header, [value].flat().join(', ')),
      `header ${name}`,
      true,
    );
  });
  const hasNoBody = method === 'HEAD' || [204, 205, 304].includes(statusCode);
  if (declared.content.length === 0 || hasNoBody || !complete) return problems;
  if (bytes.length === 0 && !headers['content-type']) return [...problems, 'body   is required'];
  return [...problems, ...bodyProblems(spec, spec.replies, declared.content, response)];
}

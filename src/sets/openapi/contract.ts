import type { RecordedRequest, RecordedResponse } from '../../api';
import { isJsonType, mediaTypeOf } from '../../http/media-type';
import { statusHasBody } from '../../http/status';
import { getOwn, isRecord } from '../../platform/values';
import { fromField, fromHeader, jsonProblems, parameterProblems } from './parameters';
import { shapeOf } from './shape';
import type { Content, Operation, Spec } from './spec';
import type { Node } from './spec-files';
import type { Validator } from './validator';

type Message = Pick<RecordedResponse, 'headers' | 'body' | 'text'>;

export function isJson(contentType: string): boolean {
  return isJsonType(mediaTypeOf(contentType));
}

function mediaFor(content: Content, contentType: string): Node | undefined {
  const plain = (type: string): string => type.toLowerCase().replace(/[\s"]|;\s*charset=[^;]*/g, '');
  const sent = mediaTypeOf(contentType);
  const byRange = [sent, sent.replace(/\/.*/, '/*'), '*/*'].map((range) =>
    content.find(([type]) => mediaTypeOf(type) === range),
  );
  return [content.find(([type]) => plain(type) === plain(contentType)), ...byRange].find(Boolean)?.[1];
}

/** A copy for the validator to coerce, in which an uploaded file is the binary string that a schema calls it. */
function formValue(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(formValue);
  if (!isRecord(value)) return value;
  if (ArrayBuffer.isView(value.bytes)) return value.text;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, formValue(item)]));
}

/** The fields of a form, read as its schema and its `encoding` describe them. */
function formFields({ source }: Spec, media: Node, body: Node): Node {
  const fields = formValue(body) as Node;
  const encodings = new Map(source.entries(media, 'encoding'));
  for (const [name, property] of Object.entries(shapeOf(source, media.schema).properties)) {
    // The brackets of a name such as `tags[]` were read as syntax.
    const bare = name.replace(/\[\]$/, '');
    const value = getOwn(fields, bare);
    if (value === undefined) continue;
    delete fields[bare];
    fields[name] = value;
    const { kind } = shapeOf(source, property);
    if (typeof value !== 'string' || kind === 'scalar') continue;
    if (kind === 'array') fields[name] = fromField([value], kind, encodings.get(name) ?? {});
    // An object travels as JSON text. If it is not that, it stays text for the validator to refuse.
    else jsonProblems(value, name, (parsed) => ((fields[name] = parsed), []));
  }
  return fields;
}

function bodyProblems(spec: Spec, validator: Validator, content: Content, { headers, body, text }: Message): string[] {
  const contentType = String(headers['content-type'] ?? '');
  const type = mediaTypeOf(contentType);
  const media = mediaFor(content, contentType);
  if (!media)
    return [`header content-type   must be ${content.map(([name]) => name).join(' or ')}, but is ${type || 'missing'}`];
  if (isJson(type)) return jsonProblems(text, 'body', (value) => validator.problems(media.schema, value, 'body'));
  if (isRecord(body)) return validator.problems(media.schema, formFields(spec, media, body), 'body', true);
  // XML, CSV and binary bodies are not parsed, so their schemas cannot be applied.
  const isText =
    (type === 'text/plain' || type === 'text/html') && shapeOf(spec.source, media.schema).kind === 'scalar';
  return isText ? validator.problems(media.schema, text, 'body', true) : [];
}

export function requestProblems(
  spec: Spec,
  operation: Operation,
  request: RecordedRequest,
  params: Record<string, string>,
): string[] {
  const routed = { operation, params };
  const problems = operation.parameters.flatMap((parameter) => parameterProblems(spec, parameter, request, routed));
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
  const hasNoBody = method === 'HEAD' || !statusHasBody(statusCode);
  if (declared.content.length === 0 || hasNoBody || !complete) return problems;
  if (bytes.length === 0 && !headers['content-type']) return [...problems, 'body   is required'];
  return [...problems, ...bodyProblems(spec, spec.replies, declared.content, response)];
}

import { URLSearchParams } from 'node:url';
import { mediaTypeOf } from '../../http/media-type';
import { isRecord } from '../../platform/values';
import { isJson } from './contract';
import type { Node } from './spec-files';
import { delimiterOf } from './styles';

const EVENT_FIELDS = ['event', 'id', 'retry', 'data'];

export function toText(value: unknown): string {
  return typeof value === 'string' ? value : JSON.stringify(value);
}

export function headerText(value: unknown, { explode, style }: Node): string {
  const items = isRecord(value)
    ? Object.entries(value).map(([key, item]) => `${key}${explode ? '=' : ','}${toText(item)}`)
    : [value ?? ''].flat();
  return items.map(toText).join(delimiterOf(style));
}

function formText(fields: Node): string {
  const pairs = Object.entries(fields).flatMap(([key, value]) =>
    [value].flat().map((item): [string, string] => [key, toText(item)]),
  );
  return String(new URLSearchParams(pairs));
}

/** A spec may describe the text of the stream, an event with its fields, or only an event's data. */
function eventText(value: unknown): string {
  if (typeof value === 'string' && /^data:/m.test(value)) return value.replace(/\n*$/, '\n\n');
  const isEvent = isRecord(value) && 'data' in value && Object.keys(value).every((key) => EVENT_FIELDS.includes(key));
  const fields = Object.entries(isEvent ? value : { data: value ?? '' });
  return `${fields
    .flatMap(([name, item]) =>
      toText(item)
        .split(/\r\n|\r|\n/)
        .map((line) => `${name}: ${line}\n`),
    )
    .join('')}\n`;
}

export function bodyText(contentType: string, value: unknown): string {
  const type = mediaTypeOf(contentType);
  if (isJson(type)) return JSON.stringify(value === undefined ? {} : value);
  if (type === 'text/event-stream') return [value].flat().map(eventText).join('');
  if (/(nd-?json|jsonl(ines)?|json-seq)$/.test(type) && typeof value === 'object')
    return [value]
      .flat()
      .map((item) => `${type.endsWith('seq') ? '\x1e' : ''}${JSON.stringify(item)}\n`)
      .join('');
  return isRecord(value) && type.includes('urlencoded') ? formText(value) : toText(value ?? '');
}

import type { Blob } from 'node:buffer';
import { replace } from '../platform/patch';

// Under Jest's jsdom we supply Node's fetch, and what it returns must suit the DOM's own classes.

interface Dom {
  Blob: typeof Blob;
  File: new (parts: unknown[], name: string, options: object) => Blob;
  FormData: typeof FormData;
  TypeError: TypeErrorConstructor;
}

/** Throws a TypeError of Node's realm as one of the test's, so that `instanceof` holds as it does in a browser. */
export function rethrowInRealm(error: unknown, global: object): never {
  const isNodes = error instanceof TypeError && Object.getPrototypeOf(error) === TypeError.prototype;
  throw isNodes ? Object.setPrototypeOf(error, (global as Dom).TypeError.prototype) : error;
}

async function toDomBlob(blob: Blob, dom: Dom): Promise<Blob> {
  const parts = [Buffer.from(await blob.arrayBuffer())];
  const options = { type: blob.type };
  const domBlob = 'name' in blob ? new dom.File(parts, String(blob.name), options) : new dom.Blob(parts, options);
  // jsdom's Blob may lack the readers that callers of `response.blob()` rely on.
  for (const reader of ['text', 'arrayBuffer', 'stream'] as const) {
    if (!(reader in domBlob)) replace(domBlob, reader, blob[reader].bind(blob));
  }
  return domBlob;
}

async function toDomForm(fields: FormData, dom: Dom): Promise<FormData> {
  const form = new dom.FormData();
  for (const [name, value] of fields)
    form.append(name, typeof value === 'string' ? value : await toDomBlob(value, dom));
  return form;
}

/** Makes a Request or Response, and its clones, give the DOM's own Blob, FormData and TypeError. */
export function withDomBodies<Message extends Request | Response>(message: Message, global: object): Message {
  const dom = global as Dom;
  const convert = <Value>(reader: string, toDom: (value: Value) => unknown): void => {
    const read = (Reflect.get(message, reader) as () => Promise<Value>).bind(message);
    replace(message, reader, () => read().then(toDom, (error) => rethrowInRealm(error, global)));
  };
  const clone = message.clone.bind(message);
  replace(message, 'clone', () => withDomBodies(clone(), global));
  convert<Blob>('blob', (blob) => toDomBlob(blob, dom));
  convert<FormData>('formData', (fields) => toDomForm(fields, dom));
  for (const reader of ['text', 'json', 'arrayBuffer', 'bytes'])
    if (reader in message) convert(reader, (value) => value);
  return message;
}

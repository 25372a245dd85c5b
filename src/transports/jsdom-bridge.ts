import { Blob } from 'node:buffer';
import { randomUUID } from 'node:crypto';
import { URLSearchParams } from 'node:url';
import { isFromJsdom, jsdomBlobBytes } from '../platform/jsdom-blob';
import { replace } from '../platform/patch';
import { kindOf } from '../platform/values';

// Node's fetch accepts only Node's own FormData, Blob and AbortSignal, and jsdom accepts only its own.

interface DomFile {
  name: string;
  type: string;
}

const INIT_KEYS = [
  ...['method', 'headers', 'body', 'signal', 'redirect', 'credentials', 'mode', 'cache', 'integrity', 'keepalive'],
  ...['referrer', 'referrerPolicy', 'duplex'],
];

/** Encoded here because under Vitest the global `FormData` is jsdom's, and Node's cannot be imported. */
function encodeFormData(form: Iterable<[string, string | DomFile]>): Blob {
  const boundary = `----formdata-${randomUUID()}`;
  const crlf = (text: string): string => text.replace(/\r\n|\r|\n/g, '\r\n');
  const quote = (text: string): string => `"${text.replace(/["\r\n]/g, encodeURIComponent)}"`;
  const parts = [...form].flatMap(([name, value]) => {
    const start = `--${boundary}\r\nContent-Disposition: form-data; name=${quote(crlf(name))}`;
    if (typeof value === 'string') return [`${start}\r\n\r\n${crlf(value)}\r\n`];
    const type = value.type || 'application/octet-stream';
    const content = jsdomBlobBytes(value) ?? (value as unknown as Blob);
    return [`${start}; filename=${quote(value.name)}\r\nContent-Type: ${type}\r\n\r\n`, content, '\r\n'];
  });
  return new Blob([...parts, `--${boundary}--\r\n`], { type: `multipart/form-data; boundary=${boundary}` });
}

export function nodeBody<Body>(body: Body): Body | Blob | URLSearchParams {
  if (!isFromJsdom(body)) return body;
  if (kindOf(body) === 'FormData') return encodeFormData(body as Iterable<[string, string]>);
  if (kindOf(body) === 'URLSearchParams') return new URLSearchParams(String(body));
  const bytes = jsdomBlobBytes(body);
  return bytes ? new Blob([bytes], { type: (body as DomFile).type }) : body;
}

function nodeSignal(signal: AbortSignal): AbortSignal {
  const controller = new AbortController();
  if (signal.aborted) controller.abort(signal.reason);
  else signal.addEventListener('abort', () => controller.abort(signal.reason), { once: true });
  return controller.signal;
}

/** The options of a fetch as a plain object that Node's fetch accepts. */
export function plainInit(init: RequestInit | null | undefined): RequestInit | undefined {
  if (!init) return undefined;
  const plain: RequestInit = { ...init };
  // A Request may serve as options, and its members are inherited getters.
  if (kindOf(init) === 'Request') for (const key of INIT_KEYS) Reflect.set(plain, key, Reflect.get(init, key));
  if (plain.body) plain.body = nodeBody(plain.body) as RequestInit['body'];
  if (plain.signal && isFromJsdom(plain.signal)) plain.signal = nodeSignal(plain.signal);
  return plain;
}

interface Dom {
  Blob: typeof Blob;
  File: new (parts: unknown[], name: string, options: object) => Blob;
  FormData: typeof FormData;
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

/** Makes a Request or Response, and its clones, give jsdom's own Blob and FormData, which its other classes need. */
export function withDomBodies<Message extends Request | Response>(message: Message, global: object): Message {
  const dom = global as Dom;
  const blob = message.blob.bind(message);
  const formData = message.formData.bind(message);
  const clone = message.clone.bind(message);
  replace(message, 'clone', () => withDomBodies(clone(), global));
  replace(message, 'blob', async () => toDomBlob(await blob(), dom));
  replace(message, 'formData', async () => {
    const form = new dom.FormData();
    for (const [name, value] of await formData())
      form.append(name, typeof value === 'string' ? value : await toDomBlob(value, dom));
    return form;
  });
  return message;
}

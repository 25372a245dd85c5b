import type { Blob } from 'node:buffer';
import { URLSearchParams } from 'node:url';
import { isBlob, isFromDom, joinBlobs, toNodeBlob, webClassOf, type AnyBlob } from '../compat/dom-values';
import { hasMethod } from '../platform/values';

// Node's fetch accepts only Node's own FormData, Blob and AbortSignal.

/** Encoded here because under Vitest the global `FormData` is the DOM's, and Node's cannot be imported. */
function encodeFormData(form: Iterable<[string, string | AnyBlob]>): Blob {
  const boundary = `----formdata-${process.getBuiltinModule('node:crypto').randomUUID()}`;
  const crlf = (text: string): string => text.replace(/\r\n|\r|\n/g, '\r\n');
  const quote = (text: string): string => `"${text.replace(/["\r\n]/g, encodeURIComponent)}"`;
  const parts = [...form].flatMap(([name, value]) => {
    const start = `--${boundary}\r\nContent-Disposition: form-data; name=${quote(crlf(name))}`;
    if (typeof value === 'string') return [`${start}\r\n\r\n${crlf(value)}\r\n`];
    const type = value.type || 'application/octet-stream';
    return [`${start}; filename=${quote(value.name ?? 'blob')}\r\nContent-Type: ${type}\r\n\r\n`, value, '\r\n'];
  });
  return joinBlobs([...parts, `--${boundary}--\r\n`], `multipart/form-data; boundary=${boundary}`);
}

export function toNodeBody<Body>(body: Body): Body | Blob | URLSearchParams {
  if (!isFromDom(body)) return body;
  if (isBlob(body)) return toNodeBlob(body);
  if (!hasMethod(body, 'getAll')) return body;
  const webClass = webClassOf(body);
  if (webClass === 'FormData') return encodeFormData(body as Iterable<[string, string]>);
  return webClass === 'URLSearchParams' ? new URLSearchParams(String(body)) : body;
}

export function isSignal(value: unknown): value is AbortSignal {
  return hasMethod(value, 'addEventListener') && typeof (value as AbortSignal).aborted === 'boolean';
}

export function toNodeSignal<Signal>(signal: Signal): Signal | AbortSignal {
  if (!isSignal(signal) || !isFromDom(signal)) return signal;
  const controller = new AbortController();
  if (signal.aborted) controller.abort(signal.reason);
  else signal.addEventListener('abort', () => controller.abort(signal.reason), { once: true });
  return controller.signal;
}

import type { Blob } from 'node:buffer';
import { describe, mistake } from '../checks/mistake';
import { isBlob, syncBlobBytes, toNodeBlob } from '../compat/dom-values';
import { asBytes } from '../platform/values';
import { isStream } from './stream-body';
import { toJson } from './to-json';

/** Text goes as a text message, and the rest as a binary one. */
export type MessageData = string | Uint8Array | Blob;

/** The server's end of an open WebSocket, as the wire gives it to the engine. */
export interface MessageSocket {
  send(data: MessageData): void;
  close(code: number | undefined, reason: string | undefined): void;
  terminate(): void;
}

export interface MessageSocketListener {
  onMessage(content: Buffer, isBinary: boolean): void;
  /** A message was past the limit, and the connection is closing. */
  onTooLarge(): void;
  onClose(code: number, reason: string): void;
}

export function encodeMessage(data: unknown): MessageData {
  if (typeof data === 'string') return data;
  if (data === undefined || isStream(data)) {
    throw mistake(`A message is text, bytes, a Blob or JSON data, not ${describe(data)}. Call send() for each.`);
  }
  if (isBlob(data)) return syncBlobBytes(data) ?? toNodeBlob(data);
  const bytes = asBytes(data);
  return bytes ? Buffer.from(bytes) : toJson(data);
}

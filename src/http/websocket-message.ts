import { isUtf8 } from 'node:buffer';
import { currentRealm, newBytes, newRecord } from '../platform/realm';

/** A message that a WebSocket client has sent, in plain data. */
export interface WebSocketMessage<Body = unknown> {
  /** The JSON if it parses, or else the text of a text message or the bytes of a binary one. */
  body: Body;
  text: string;
  bytes: Uint8Array;
}

const BINARY = Symbol('binary');

export function isBinaryMessage({ bytes }: WebSocketMessage): boolean {
  return BINARY in bytes;
}

export function recordMessage(content: Buffer, isBinary: boolean): WebSocketMessage {
  const text = content.toString();
  const bytes = newBytes(content);
  // On the bytes, which the copies of a message share.
  if (isBinary) Object.defineProperty(bytes, BINARY, { value: true });
  let body: unknown = isBinary ? bytes : text;
  // A failed parse is slow, and the byte 49 of a binary message is not the number 1.
  const mayBeJson = isBinary ? /^\s*[[{]/.test(text) && isUtf8(content) : /^\s*[-\d"[{tfn]/.test(text);
  try {
    if (mayBeJson) body = currentRealm().JSON.parse(text);
  } catch {
    // It stays as it came.
  }
  return Object.assign(newRecord(), { body, text, bytes });
}

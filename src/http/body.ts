import { constants, isUtf8 } from 'node:buffer';
import { TextDecoder } from 'node:util';
import { currentRealm, newBytes } from '../platform/realm';
import { parseFields } from './fields';
import { Refusal } from './refusal';
import { FORM_TYPE, isJsonType, isTextType, mediaTypeOf, MULTIPART_TYPE } from './media-type';
import { unescapeBytes } from './percent-encoding';

export interface DecodedBody {
  body: unknown;
  text: string;
}

const UTF8 = new TextDecoder();

function decoderFor(contentType: string | undefined): TextDecoder {
  const charset = contentType && /;\s*charset="?([^";\s]+)/i.exec(contentType)?.[1];
  try {
    return charset && !/^utf-?8$/i.test(charset) ? new TextDecoder(charset) : UTF8;
  } catch {
    return UTF8;
  }
}

export function decodeText(content: Buffer, contentType: string | undefined): string {
  if (content.length > constants.MAX_STRING_LENGTH) {
    throw new Refusal(`Its body is larger than the ${constants.MAX_STRING_LENGTH} bytes that a string can hold.`);
  }
  return decoderFor(contentType).decode(content);
}

function parseBody(content: Buffer, text: string, contentType: string | undefined): unknown {
  const type = mediaTypeOf(contentType);
  if (isJsonType(type)) {
    try {
      return currentRealm().JSON.parse(text);
    } catch {
      return text;
    }
  }
  if (type === FORM_TYPE) {
    const decoder = decoderFor(contentType);
    if (decoder === UTF8) return parseFields(text);
    return parseFields(content.toString('latin1'), (escaped) => decoder.decode(unescapeBytes(escaped)));
  }
  const isText = type === '' ? isUtf8(content) : isTextType(type) || type === MULTIPART_TYPE;
  return isText ? text : newBytes(content);
}

/** Reads content that has had its Content-Encoding undone. Multipart stays text here: parsing it is asynchronous. */
export function decodeBody(content: Buffer, contentType: string | undefined): DecodedBody {
  if (content.length === 0) return { body: undefined, text: '' };
  const text = decodeText(content, contentType);
  return { body: parseBody(content, text, contentType), text };
}

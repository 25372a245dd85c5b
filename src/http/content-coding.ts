import { constants } from 'node:buffer';
import type Zlib from 'node:zlib';
import { bodyTooLarge } from './refusal';

type Decoder = (bytes: Buffer, options: { maxOutputLength: number; finishFlush?: number }) => Buffer;

/** S3's framing: `size[;signature]\r\ndata\r\n`, repeated up to a chunk of size 0 and its trailers. */
function unframeAwsChunks(bytes: Buffer): Buffer {
  const chunks: Buffer[] = [];
  for (let position = 0; ;) {
    const start = bytes.indexOf('\r\n', position) + 2;
    const size = parseInt(bytes.toString('latin1', position, Math.min(start, position + 16)), 16);
    if (start < 2 || !(size >= 0) || start + size > bytes.length) throw new Error('Not aws-chunked');
    if (size === 0) return Buffer.concat(chunks);
    chunks.push(bytes.subarray(start, start + size));
    position = start + size + 2;
  }
}

function decodersOf(zlib: typeof Zlib): Map<string, Decoder | undefined> {
  // Some clients send "deflate" without the zlib wrapper, whose first byte ends in 8.
  const inflate: Decoder = (bytes, options) =>
    (bytes[0]! & 0x0f) === 8 ? zlib.inflateSync(bytes, options) : zlib.inflateRawSync(bytes, options);
  return new Map<string, Decoder | undefined>([
    ['identity', (bytes) => bytes],
    ['gzip', zlib.gunzipSync],
    ['x-gzip', zlib.gunzipSync],
    ['deflate', inflate],
    ['br', zlib.brotliDecompressSync],
    ['zstd', Reflect.get(zlib, 'zstdDecompressSync') as Decoder | undefined],
    ['aws-chunked', unframeAwsChunks],
  ]);
}

/** Undoes Content-Encoding. A coding that is unknown or does not decode leaves the bytes as they are at that point. */
export function undoContentCoding(
  bytes: Buffer,
  header: string | undefined,
  maxBodyBytes: number,
  isPartial = false,
): Buffer {
  if (!header || bytes.length === 0) return bytes;
  const zlib = process.getBuiltinModule('node:zlib');
  const codings = header.toLowerCase().split(/\s*,\s*/);
  // The framing is outermost wherever an SDK lists it.
  const outermostFirst = codings.reverse().sort((a, b) => Number(b === 'aws-chunked') - Number(a === 'aws-chunked'));
  for (const coding of outermostFirst) {
    const decode = decodersOf(zlib).get(coding);
    if (!decode) break;
    try {
      const flush = coding === 'br' ? zlib.constants.BROTLI_OPERATION_FLUSH : zlib.constants.Z_SYNC_FLUSH;
      bytes = decode(bytes, {
        ...(isPartial && { finishFlush: flush }),
        maxOutputLength: Math.min(maxBodyBytes, constants.MAX_LENGTH),
      });
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ERR_BUFFER_TOO_LARGE') break;
      throw bodyTooLarge(maxBodyBytes, ' once decompressed');
    }
  }
  return bytes;
}

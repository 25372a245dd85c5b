import { mistake } from '../../checks/mistake';

/** The trailer that holds a `google.rpc.Status`. The Connect protocol has its details in the error instead. */
export const DETAILS_TRAILER = 'grpc-status-details-bin';

const FIXED_SIZES: Record<number, number> = { 1: 8, 5: 4 };

export function unpaddedBase64(bytes: Buffer): string {
  return bytes.toString('base64').replace(/=+$/, '');
}

/** The contents of one field of a protobuf message, which holds bytes, text or messages. Users bring their own protobuf library. */
function fieldOf(message: Buffer, wanted: number): Buffer[] {
  let at = 0;
  const varint = (): number => {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      const byte = message.readUInt8(at++);
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
  };
  const found: Buffer[] = [];
  while (at < message.length) {
    const tag = varint();
    const type = tag & 7;
    const size = type === 2 ? varint() : type === 0 ? (varint(), 0) : FIXED_SIZES[type]!;
    if (!(at + size <= message.length)) throw new RangeError();
    if (type === 2 && tag >>> 3 === wanted) found.push(message.subarray(at, at + size));
    at += size;
  }
  return found;
}

/** `status` is the trailer's value. */
export function connectDetails(status: string): Array<{ type: string; value: string }> {
  try {
    return fieldOf(Buffer.from(status, 'base64'), 3).map((any) => ({
      type: String(fieldOf(any, 1)[0] ?? '').replace(/^.*\//, ''),
      value: unpaddedBase64(fieldOf(any, 2)[0] ?? Buffer.alloc(0)),
    }));
  } catch {
    throw mistake(`The trailer "${DETAILS_TRAILER}" is not valid protobuf. Give the bytes of a google.rpc.Status.`);
  }
}

import { describe, mistake } from '../../checks/mistake';
import { likelyName } from '../../checks/rules';
import { isRecord, kindOf, messageOf } from '../../platform/values';
import type { Format, Method } from './service';

const ENUM_NAME = /^[A-Z][A-Z\d_]*$/;

/** A serializer may leave out a field that has its default value. */
function isDefault(value: unknown): boolean {
  if (ArrayBuffer.isView(value)) return value.byteLength === 0;
  return !value || (typeof value === 'object' && kindOf(value) !== 'Date' && Object.keys(value).length === 0);
}

/** Says what of `given` is missing from `read`, which is the same message after a round trip. */
function findLoss(given: unknown, read: unknown, path: string): string | undefined {
  if (kindOf(given) === 'Date' && kindOf(read) !== 'Date') return `"${path}" is a Date. Give { seconds, nanos }.`;
  if (typeof given === 'string' && given !== read && /^[A-Za-z_]\w*$/.test(given)) {
    // An unknown name becomes the first of its enum, and a word in a number becomes 0.
    const isLost = typeof read === 'string' ? ENUM_NAME.test(read) : read === 0 && !ENUM_NAME.test(given);
    if (isLost) return `"${path}" cannot be ${describe(given)}.`;
  }
  const isAlike = Array.isArray(given) ? Array.isArray(read) : isRecord(given) && isRecord(read) && !('@type' in given);
  if (!isAlike) return undefined;
  const [from, to] = [given, read] as [Record<string, unknown>, Record<string, unknown>];
  for (const [key, value] of Object.entries(from)) {
    const place = path ? `${path}.${key}` : key;
    // protobufjs names the member of a oneof that is set, in a field that is not sent.
    if (isDefault(value) || (typeof value === 'string' && value !== key && Object.hasOwn(from, value))) continue;
    const known = Object.keys(to);
    const meant = to[key] === undefined && known.length > 0 && likelyName(key, known);
    const loss =
      to[key] === undefined
        ? `it has no field "${place}" that takes ${describe(value)}.${meant ? ` Did you mean "${meant}"?` : ''}`
        : findLoss(value, to[key], place);
    if (loss) return loss;
  }
  return undefined;
}

/** Serializers drop what they do not know, so a misspelt field is looked for here. No message stands for an empty one. */
export function serialize(method: Method, message: unknown, format: Format): Uint8Array {
  if (message === undefined) return Buffer.from(format === 'json' ? '{}' : '');
  let problem: string | undefined;
  try {
    const bytes = method.writeReply(message, 'proto');
    const read = method.readReply(Buffer.from(bytes));
    const isOtherKind = isRecord(read) && !isRecord(message);
    // An instance of a generated class keeps its fields in its own way.
    const isPlain = isRecord(message) && Object.getPrototypeOf(Object.getPrototypeOf(message) ?? message) === null;
    if (isOtherKind) problem = `it is ${describe(message)}. Give an object with its fields.`;
    else if (isPlain) problem = findLoss(message, read, '');
    if (!problem) return format === 'proto' ? bytes : method.writeReply(message, format);
  } catch (error) {
    problem = messageOf(error);
  }
  throw mistake(`The message is not one that ${method.name} can reply with: ${problem}`);
}

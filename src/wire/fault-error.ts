import { constants } from 'node:os';
import { addressOf } from '../http/target';

/** libuv's number for a failed lookup. */
const EAI_NONAME = -3008;

/** The error that Node's own socket raises for this fault. Each client then wraps it in its own way. */
export function faultError(fault: 'reset' | 'refused' | 'dns', origin: string): Error {
  const { hostname, port } = addressOf(origin);
  const { ECONNRESET, ECONNREFUSED } = constants.errno;
  if (fault === 'reset') {
    return Object.assign(new Error('read ECONNRESET'), { errno: -ECONNRESET, code: 'ECONNRESET', syscall: 'read' });
  }
  if (fault === 'refused') {
    const details = { errno: -ECONNREFUSED, code: 'ECONNREFUSED', syscall: 'connect', address: hostname, port };
    return Object.assign(new Error(`connect ECONNREFUSED ${hostname}:${port}`), details);
  }
  const details = { errno: EAI_NONAME, code: 'ENOTFOUND', syscall: 'getaddrinfo', hostname };
  return Object.assign(new Error(`getaddrinfo ENOTFOUND ${hostname}`), details);
}

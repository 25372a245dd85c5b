import { existsSync, mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { messageOf } from '../platform/values';
import { Authority, setAuthority } from '../wire/authority';
import { UsageError } from './output';

export const CERTIFICATE_FILE = 'ca.pem';
const KEY_FILE = 'ca-key.pem';
const VALID_DAYS = 825;

function create(certificatePath: string, keyPath: string): Authority {
  const made = new Authority(VALID_DAYS);
  writeFileSync(keyPath, made.key, { mode: 0o600, flag: 'wx' });
  writeFileSync(certificatePath, made.ca, { flag: 'wx' });
  return made;
}

function read(certificatePath: string, keyPath: string): Authority {
  const { createPrivateKey, X509Certificate } = process.getBuiltinModule('node:crypto');
  const [cert, key] = [readFileSync(certificatePath, 'utf8'), readFileSync(keyPath, 'utf8')];
  if (process.platform !== 'win32' && statSync(keyPath).mode & 0o077)
    throw new UsageError(`Others may read ${keyPath}, which can sign for any site. Give it the mode 600.`);
  const certificate = new X509Certificate(cert);
  if (!certificate.checkPrivateKey(createPrivateKey(key))) throw new Error('the key is not that of the certificate');
  if (Date.parse(certificate.validTo) < Date.now()) throw new Error('the certificate has expired');
  return new Authority({ cert, key });
}

/** Has the ports use the authority in `folder`, which is made if there is none. */
export function keepAuthorityIn(folder: string): void {
  const paths = [join(folder, CERTIFICATE_FILE), join(folder, KEY_FILE)] as const;
  const isKept = paths.some((path) => existsSync(path));
  try {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    setAuthority(isKept ? read(...paths) : create(...paths));
  } catch (error) {
    if (error instanceof UsageError) throw error;
    const fix = isKept
      ? `Remove ${CERTIFICATE_FILE} and ${KEY_FILE} to get a new one.`
      : 'Give --ca-dir another folder.';
    throw new UsageError(`The authority in ${folder} cannot be used (${messageOf(error)}). ${fix}`);
  }
}

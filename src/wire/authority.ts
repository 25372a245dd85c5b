import { isIP } from 'node:net';
import type * as Forge from 'node-forge';
import { loadLater } from '../compat/load-later';
import { realNow } from '../platform/clock';

const loadForge = loadLater<typeof Forge>('node-forge');

const DAY_MS = 86_400_000;
const VALID_DAYS = 30;
const MAX_IDENTITIES = 1000;
const ALT_NAME = { dns: 2, ip: 7 };

/** A key and a certificate, as `node:tls` takes them. */
export interface Identity {
  readonly key: string;
  readonly cert: string;
}

function randomHex(bytes: number): string {
  return process.getBuiltinModule('node:crypto').randomBytes(bytes).toString('hex');
}

function generateKey(): string {
  const { generateKeyPairSync } = process.getBuiltinModule('node:crypto');
  return generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({
    type: 'pkcs1',
    format: 'pem',
  }) as string;
}

/** A certificate authority. Its key exists only in the memory of this process, unless the command is told to keep it. */
export class Authority {
  /** Its certificate, as PEM. */
  readonly ca: string;
  readonly #forge = loadForge();
  readonly #key: Forge.pki.rsa.PrivateKey;
  readonly #name: Forge.pki.CertificateField[];
  readonly #identities = new Map<string, Identity>();
  #serverKey: string | undefined;

  /** Give one that was kept, or for a new one the number of days that it is valid. */
  constructor(from: Identity | number = VALID_DAYS) {
    const { pki } = this.#forge;
    if (typeof from !== 'number') {
      this.#key = pki.privateKeyFromPem(from.key);
      this.#name = pki.certificateFromPem((this.ca = from.cert)).subject.attributes;
      return;
    }
    this.#key = pki.privateKeyFromPem(generateKey());
    // A name of its own, because clients keep authorities by name.
    this.#name = [{ name: 'commonName', value: `Stubwright test authority ${randomHex(4)}` }];
    const extensions = [
      { name: 'basicConstraints', cA: true, critical: true },
      { name: 'keyUsage', keyCertSign: true, cRLSign: true, critical: true },
    ];
    this.ca = this.#sign(this.#key, this.#name, extensions, from);
  }

  /** Its key, as PEM. */
  get key(): string {
    return this.#forge.pki.privateKeyToPem(this.#key).replaceAll('\r\n', '\n');
  }

  /** The identity of a server that has these names or addresses. */
  identityOf(hosts: readonly string[]): Identity {
    const id = hosts.join(' ');
    let identity = this.#identities.get(id);
    if (identity) return identity;
    const key = (this.#serverKey ??= generateKey());
    const altNames = hosts.map((host) =>
      isIP(host) ? { type: ALT_NAME.ip, ip: host } : { type: ALT_NAME.dns, value: host },
    );
    const cert = this.#sign(
      this.#forge.pki.privateKeyFromPem(key),
      [{ name: 'commonName', value: 'Stubwright' }],
      [
        { name: 'basicConstraints', cA: false },
        { name: 'keyUsage', digitalSignature: true, keyEncipherment: true, critical: true },
        { name: 'extKeyUsage', serverAuth: true },
        { name: 'subjectAltName', altNames },
      ],
    );
    if (this.#identities.size >= MAX_IDENTITIES) this.#identities.clear();
    this.#identities.set(id, (identity = { key, cert }));
    return identity;
  }

  #sign(
    key: Forge.pki.rsa.PrivateKey,
    subject: Forge.pki.CertificateField[],
    extensions: object[],
    days = VALID_DAYS,
  ): string {
    const { pki, md } = this.#forge;
    const certificate = pki.createCertificate();
    const keyIdentifier = pki.getPublicKeyFingerprint(pki.setRsaPublicKey(this.#key.n, this.#key.e)).getBytes();
    certificate.publicKey = pki.setRsaPublicKey(key.n, key.e);
    // The first byte keeps the number positive.
    certificate.serialNumber = `01${randomHex(15)}`;
    certificate.validity.notBefore = new Date(realNow() - DAY_MS);
    certificate.validity.notAfter = new Date(realNow() + days * DAY_MS);
    certificate.setSubject(subject);
    certificate.setIssuer(this.#name);
    // From 3.13, Python rejects a certificate without the two identifiers.
    certificate.setExtensions([
      ...extensions,
      { name: 'subjectKeyIdentifier' },
      { name: 'authorityKeyIdentifier', keyIdentifier },
    ]);
    certificate.sign(this.#key, md.sha256.create());
    return pki.certificateToPem(certificate).replaceAll('\r\n', '\n');
  }
}

let made: Authority | undefined;

/** Call it before any port opens. */
export function setAuthority(kept: Authority): void {
  made = kept;
}

/** The authority of this process. It is made at the first call. */
export function authority(): Authority {
  return (made ??= new Authority());
}

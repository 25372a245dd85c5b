const SECRET_ANYWHERE =
  /authorization|authentication|cookie|passw(or)?d|passphrase|secret|credential|signature|privatekey/;
const SECRET_ENDING =
  /(token|auth|jwt|assertion|session|sess(ion)?id|codeverifier|(api|access|app|application|auth|client|license|subscription|functions|account|signing)keys?|accesskeyid)$/;
const SECRET_WHOLE = /^(pass|pwd|sig|sid|otp|pin|cvc|cvv|cardnumber)$/;
// Cursors and descriptions of a secret, which a test needs to see and nobody can log in with.
const HARMLESS =
  /(page|paging|pagination|next|continuation|idempotency)token$|(url|uri|endpoint|type|method|length|version)$|^accesscontrol/;

/** Whether a header, query key or body field of this name holds a credential. */
export function isSecretName(name: string): boolean {
  const plain = name.toLowerCase().replace(/-bin$|[^a-z0-9]/g, '');
  return (
    (SECRET_ANYWHERE.test(plain) || SECRET_ENDING.test(plain) || SECRET_WHOLE.test(plain)) && !HARMLESS.test(plain)
  );
}

/** A plain `key` is a credential in a query, and ordinary data in a body. */
export function isSecretQueryName(name: string): boolean {
  return name.toLowerCase() === 'key' || isSecretName(name);
}

// Whether a value is a credential, by its name and its shape. Messages and recordings both ask here.

/** One value of a request or a reply. */
export interface Field {
  readonly name: string;
  readonly value: unknown;
  /** A URL's query and a form are both `'pair'`. */
  readonly place: 'header' | 'pair' | 'body';
  /** The names of the objects around it, outermost first. */
  readonly parents?: readonly string[];
  /** Its object is an item of a list. */
  readonly isInList?: boolean;
  /** The value of another field beside it. */
  readonly sibling?: (name: string) => unknown;
}

/** How far a name goes: any value is secret, or any that is one word, or only one that looks drawn at random. */
type Strength = 'any' | 'word' | 'random' | undefined;

const KEY_KINDS =
  'api|access|app|application|auth|client|consumer|license|subscription|functions?|account|signing|master|secret|private|encryption|admin|service|server|shared|session|write|user|developer|role|stream|ingest';
const ANY = new RegExp(
  `(passw(or)?d(confirm(ation)?)?|passphrase|passcode|secret|credentials?|token|jwt|assertion|authori[sz]ation|cookie|codeverifier|(${KEY_KINDS})key|accesskeyid|connectionstring|mnemonic|samlresponse)$|^(pass|pwd|otp|totp|pin|cvc|cvv2?|card(number|cvc)|securitycode|(auth(orization)?|device|recovery|backup|mfa|otp)codes?)$`,
);
const WORD =
  /(signature|authentication|hmac|(tokens|secrets|passwords|apikeys))$|^(sig|auth)$|[a-z]{2}(pass|pwd)$(?<!(by|com|sur|over|under|low|high|band|tres|boarding)pass)/;
const RANDOM = /passw(or)?d|secret|credential|(auth|session|sess(ion)?id|keys?|ticket)$/;
/** Cursors and the like, which a test needs to see and nobody can log in with. */
const HARMLESS =
  /(page|paging|pagination|next|prev(ious)?|continuation|cursor|idempotency|sync|delta|resume|clientrequest|skip|forward|backward|marker|scroll|start(ing)?|per|max|min|total|remaining)tokens?$|ratelimit(reset|limit|used)tokens$|(public|publishable|idempotency|cache|partition|row|sort|range|hash|surrogate|websocket|object|project|issue|foreign|routing|dedup|group|i18n|translation)keys?$|(?<!accesskey|sess|session|app)(ids?|url|uri|endpoint|type|method|length|version|name|arn|at|count|policy|hint|status|prefix|path|fingerprint)$|^accesscontrol|^wwwauth|^(has|is|forgot)(password|secret|token)/;
/** They say how a value is spelt, and not what it is. */
const FILLERS = /(value|string|text|hash|digest|bin|b64|base64|pem|hex|plain|\d+)$/;
const NUMERIC = /(pin|otp|cvc|cvv2?|cardnumber|passcode|passw(or)?d|code)$/;
const NO_VALUE =
  /^(true|false|yes|no|null|none|undefined|required|optional|enabled|disabled|include|omit|same-origin|\*+)$/i;
/** A sentence about a credential, as in a validation error or a form's label. */
const PROSE = /^(is|has|must|can't|cannot|should|was|does|doesn't) \w|^[A-Z][a-z]* .*\b(password|token|secret|key)\b/;
/** As in `user:1001`. */
const IDENTIFIER = /^[A-Za-z_-]+([:/]([A-Za-z_-]+|\d+))+$/;
/** As in `homepage_title`. */
const WORDS = /^[A-Za-z][a-z]{1,19}(([_.-][A-Za-z]|[A-Z])[a-z]{1,19}|[_.-]\d{1,4})+$/;
const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;
/** The fields that say what the `value` beside them is. */
const LABELS = ['name', 'key', 'Name', 'Key', 'ParameterKey'];

const PREFIXED =
  '[sr]k_(live|test)_\\w{10,}|whsec_\\w{10,}|sk-(?=[\\w-]*[A-Za-z\\d]{16})[\\w-]{20,}|gh[pousr]_\\w{20,}|github_pat_\\w{20,}|glpat-[\\w-]{20,}|xox[abeprs]-[\\w-]{10,}|xapp-[\\w-]{10,}|A[KS]IA[A-Z\\d]{16}|AIza[\\w-]{30,}|ya29\\.[\\w.-]{20,}|SG\\.[\\w-]{16,}\\.[\\w-]{16,}|(npm|hf)_[A-Za-z\\d]{30,}|shp(at|ss|ca)_[\\da-f]{32}|dop_v1_[\\da-f]{40,}|hvs\\.[\\w-]{20,}';
export const JWT = /eyJ[\w-]{4,}\.[\w-]{2,}\.[\w-]*/;

/** Secrets that are known by their shape, under any name. The first group of each is kept. */
export const SECRET_SHAPES: readonly RegExp[] = [
  new RegExp(`(?<![\\w-])()(${JWT.source}|${PREFIXED})`, 'g'),
  /(\b[Bb]earer +)((?=[\w.~+/=-]*[\d_.-]\w|[\w.~+/=-]{20}|[a-z]+[A-Z])[\w.~+/=-]{6,})/g,
  /(:\/\/[^:/@\s]{0,200}:)([^/@\s]{1,500})(?=@)/g,
  /(:\/\/)([A-Za-z\d_-]{20,200})(?=@)/g,
  /(-----BEGIN [A-Z ]*PRIVATE KEY-----\s*)([^-]+?)(?=\s*-----|$)/g,
  /(hooks\.slack\.com\/services\/\w+\/\w+\/|discord\.com\/api\/webhooks\/\d+\/|\/bot\d{6,}:)([\w-]{16,})/g,
];

const BASIC = /(\bBasic )([A-Za-z\d+/]{4,}={0,2})(?![\w+/])/g;

/** Replaces the credentials of the Basic scheme. They decode to a user and a colon, unlike the word after "Basic" in a title. */
export function replaceBasic(text: string, replace: (secret: string) => string): string {
  return text.replace(BASIC, (all, start: string, secret: string) =>
    /^[ -~]*:[^\p{Cc}\ufffd]*$/u.test(Buffer.from(secret, 'base64').toString()) ? start + replace(secret) : all,
  );
}

/** One long word of letters and digits, unlike a slug, a path, a date or a name with a number. */
export function looksRandom(text: string, minLength = 16): boolean {
  if (text.length < minLength || !/^[\w+/=.~%$:|!*-]+$/.test(text) || /\.[a-z]{2,4}$|^\/|^\d{4}-\d\d-\d\d/.test(text))
    return false;
  const changes = text.match(/[A-Za-z]\d|\d[A-Za-z]|[a-z][A-Z](?![a-z]{2})/g)?.length ?? 0;
  return changes >= 3;
}

function strengthOf(name: string, place: Field['place']): Strength {
  const whole = name.toLowerCase().replace(/^.*:|[^a-z\d]/g, '');
  if (HARMLESS.test(whole)) return undefined;
  const plain = ANY.test(whole) ? whole : whole.replace(FILLERS, '');
  if (ANY.test(plain)) return 'any';
  if (place === 'header' && /^x.*key$|(auth(entication)?|session|sess(ion)?id|signature)$/.test(plain)) return 'any';
  if (WORD.test(plain) || (place === 'pair' && /^(key|sid|appid)$|sess(ion)?id$/.test(plain))) return 'word';
  return RANDOM.test(plain) || (place === 'pair' && plain === 'code') ? 'random' : undefined;
}

/** Whether the name alone says so, whatever its value is. */
export function isSecretName(name: string, place: Field['place'] = 'body'): boolean {
  return strengthOf(name, place) === 'any';
}

/** The name that says what a field holds, where that is its parent's or a sibling's. */
export function effectiveName({ name, parents, sibling }: Field): string {
  if (!/^(\w*value|data|raw|content)$/i.test(name)) return name;
  const label = LABELS.map((key) => sibling?.(key)).find((value) => typeof value === 'string');
  return label ?? (/^(value|data|raw|content)$/i.test(name) ? (parents?.at(-1) ?? name) : name);
}

export function isSecret(field: Field): boolean {
  const { value, place, parents = [], sibling } = field;
  const name = effectiveName(field);
  const strength = strengthOf(name, place);
  const isCardNumber = name === 'number' && parents.at(-1) === 'card';
  if (typeof value === 'number') {
    return (
      isCardNumber ||
      (strength === 'any' &&
        Number.isInteger(value) &&
        (value >= 1e11 || (value > 9 && NUMERIC.test(name.toLowerCase().replace(/[^a-z\d]/g, '')))))
    );
  }
  if (typeof value !== 'string' || value === '' || NO_VALUE.test(value)) return false;
  if (place === 'body' && (PROSE.test(value) || (value === 'Password' && /password/i.test(name)))) return false;
  if (name === 'key' && (IDENTIFIER.test(value) || (WORDS.test(value) && !/secret|passw|token/i.test(value))))
    return false;
  // That of a row, unless the list is one of keys.
  if (name === 'key' && field.isInList && UUID.test(value) && !/key|token|secret|credential/i.test(parents.join()))
    return false;
  if (isCardNumber || (name === 'code' && sibling?.('grant_type') === 'authorization_code')) return true;
  if (name === 'code' && place === 'pair' && sibling?.('state') !== undefined && value.length >= 6) return true;
  // A coin's symbol, or a language model's piece of a word.
  if (/token$/i.test(name) && (/^[A-Z]{2,5}$/.test(value) || sibling?.('logprob') !== undefined)) return false;
  if (strength === 'any') return true;
  if (strength === 'word')
    return /^\S{8,}$/.test(value) && !/^[A-Z]?[a-z]{1,19}$|\(|^\d+$|^\/|\.[a-z]{2,4}$/.test(value);
  const isBelowSecret =
    strength === undefined && !/(url|uri|name|arn|type)$/i.test(name) && parents.some((parent) => isSecretName(parent));
  const isSessionId = name === 'id' && parents.at(-1) === 'session';
  return (strength === 'random' || isBelowSecret || isSessionId) && looksRandom(value, name === 'code' ? 12 : 16);
}

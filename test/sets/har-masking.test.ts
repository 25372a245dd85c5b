import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { stubServer } from 'stubwright';
import { har } from 'stubwright/har';
import { scratch } from '../support/child';
import { realServer } from '../support/servers';

// The shapes are those of well-known APIs. The values are made up, and the rows are model-labelled.

const S = 'q7Zk2Lm9Xv4Bn8Rt1Wc5Yh3Jd6Fg0PsA';
const words = (text) => text.trim().split(/\s+/);
const body = (value, type = 'application/json') => ({
  headers: { 'content-type': type },
  body: typeof value === 'string' ? value : JSON.stringify(value),
});

const SECRETS = [
  ...words(`x-api-key api-key x-master-key x-goog-api-key ocp-apim-subscription-key x-functions-key private-token dd-api-key
    x-shopify-access-token x-vault-token x-amz-security-token x-auth-key x-rapidapi-key x-postmark-server-token apikey
    x-hasura-admin-secret x-csrf-token circle-token fastly-key x-hub-signature-256
    x-auth-token x-access-token x-api-token x-apikey api_token auth-token x-session-token x-api-secret x-app-key access-token`).map(
    (name) => ({
      headers: { [name]: S },
    }),
  ),
  ...[`Bearer ${S}`, `token ${S}`, `Bot ${S}`, `Token token=${S}`].map((authorization) => ({
    headers: { authorization },
  })),
  { headers: { cookie: `connect.sid=${S}` } },
  ...words('appid key api_key hapikey access_token client_secret sig X-Amz-Signature code subscription-key').map(
    (name) => ({ query: `${name}=${S}` }),
  ),
  ...words(`password client_secret refresh_token id_token SecretAccessKey SessionToken private_key auth_token code_verifier
    client_assertion device_code webhook_secret primaryKey connectionString`).map((name) => body({ [name]: S })),
  ...['sk_live_', 'whsec_', 'sk-proj-', 'ghp_', 'glpat-', 'xoxb-', 'AIza', 'Bearer '].map((prefix) =>
    body({ note: prefix + S }),
  ),
  body({ tokens: [S] }),
  body({ env: [{ name: 'DB_PASSWORD', value: S }] }),
  body({ ParameterKey: 'DbPassword', ParameterValue: S }),
  body({ client_secret: { value: S } }),
  body({ url: `postgres://app:${S}@db.test/app` }),
  body({ query: `mutation { login(password: "${S}") { ok } }` }),
  body(`<wsse:Password Type="x">${S}</wsse:Password>`, 'text/xml'),
  body(`grant_type=authorization_code&code=${S}`, 'application/x-www-form-urlencoded'),
];

const ORDINARY = [
  ...Object.entries({
    price_per_token: 0.002,
    total_tokens: 57,
    max_tokens: 100,
    secretary: 'Ann Lee',
    token_type: 'Bearer',
    expires_in: 3600,
    session: { title: 'Keynote', room: 'B2' },
    code: 'card_declined',
    key: 'PROJ-123',
    token: 'USDC',
    author: 'Ann',
    authorized: true,
    has_password: false,
    password_changed_at: '2024-01-01',
    secret_scanning: { status: 'enabled' },
    signature: 'Best regards, Ann',
    pinned: true,
    bypass: 'never-ever',
    compass: 'north-east',
    passenger: 'Ann Lee',
    keywords: ['a', 'b'],
    tokens: ['the', 'cat'],
    tokenizer: 'cl100k_base',
    Key: 'photos/2024/a1b2c3.jpg',
    auth_method: 'oauth2',
    credentials: 'include',
    description: 'The bearer of this letter',
    plan: 'Basic plan',
    zip_code: '94107',
    last4: '4242',
    authorization_url: 'https://a.test/authorize',
    token_endpoint: 'https://a.test/token',
    cookie_policy: 'strict',
    session_count: 4,
    errors: { password: ['is too short'], token: 'has expired' },
    forgotPassword: 'Forgot your password?',
    course: 'Basic JavaScript',
    slug: 'sk-hynix-reports-record-profit',
    tags: [{ name: 'color', value: 'red' }],
    logprobs: [{ token: 'Hello', logprob: -0.1 }],
  }).map(([name, value]) => body({ [name]: value })),
  ...words(`id sha etag node_id nextPageToken NextToken continuationToken syncToken cursor next_cursor idempotency_key public_key
    client_id request_id fingerprint key_id PartitionKey`).map((name) => body({ [name]: S })),
  ...['code=US', 'key=name', 'key=user:1001', `pageToken=${S}`, 'sort=session', 'q=password+reset'].map((query) => ({
    query,
  })),
  ...words('idempotency-key x-request-id if-none-match traceparent').map((name) => ({ headers: { [name]: S } })),
  { headers: { 'access-control-allow-credentials': 'true' } },
];

/** Sends the shape to a server that echoes its body, and returns the recording and the message of a miss. */
async function maskings({ query = '', ...init }, options = {}, path = '/') {
  const { url } = await realServer((incoming, response) =>
    incoming.pipe(response.writeHead(200, { 'content-type': incoming.headers['content-type'] ?? 'text/plain' })),
  );
  const file = join(scratch(), 'a.har');
  const send = async (origin = url) => (await fetch(`${origin}${path}?${query}`, { method: 'POST', ...init })).text();
  stubServer.mockPost({
    url: '*',
    headers: Object.fromEntries(Object.keys(init.headers ?? {}).map((name) => [name, '-'])),
    query: { a: '-' },
    body: {},
  });
  const message = await send('https://api.test').catch((error) => error.message);
  stubServer.takeUnmatched();
  stubServer.reset();
  stubServer.use(har(file, { mode: 'record', only: `${url}/*`, ...options }));
  await send();
  stubServer.reset();
  stubServer.use(har(file));
  return { message, stored: readFileSync(file, 'utf8'), replayed: await send() };
}

test.each(SECRETS)('no secret is left of %j', async (shape) => {
  const { stored, message } = await maskings(shape);
  expect(stored + message).not.toContain(S);
  expect([stored, message]).toEqual([expect.stringContaining('REDACTED'), expect.stringContaining('No stub matched')]);
});

test.each(ORDINARY)('nothing changes in %j', async (shape) => {
  const { stored, message, replayed } = await maskings(shape);
  expect(stored + message).not.toMatch(/REDACTED|\*\*\*/);
  expect(replayed).toBe(shape.body ?? '');
});

test('a masked value keeps its type, a JWT its claims, and a word that is also a password its place', async () => {
  const claims = [{ alg: 'RS256' }, { sub: 'ann' }]
    .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
    .join('.');
  const { replayed } = await maskings(
    body({ pin: 1234, id_token: `${claims}.${S}`, password: 'postgres', engine: 'postgresql' }),
  );
  expect(JSON.parse(replayed)).toEqual({
    pin: 0,
    id_token: `${claims}.REDACTED`,
    password: 'REDACTED',
    engine: 'postgresql',
  });
});

test('a literal secret is masked wherever it stands', async () => {
  const { stored, replayed } = await maskings(body({ note: `a${S}b` }), { redact: [S] }, `/hooks/${S}`);
  expect(stored).not.toContain(S);
  expect(replayed).toBe('{"note":"aREDACTEDb"}');
});

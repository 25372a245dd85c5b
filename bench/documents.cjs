const assert = require('node:assert/strict');
const { writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { dump } = require('js-yaml');

const ORIGIN = 'https://api.example.test';
const range = (count) => [...Array(count).keys()];

function operation(n) {
  const content = { 'application/json': { schema: { $ref: `#/components/schemas/R${n}` } } };
  return {
    operationId: `get${n}`,
    parameters: [
      { name: 'id', in: 'path', required: true, schema: { type: 'integer' } },
      { name: 'fields', in: 'query', schema: { type: 'array', items: { type: 'string' } } },
    ],
    responses: { 200: { description: 'Found', content }, 404: { description: 'Not found' } },
  };
}

function schema(n) {
  const properties = { n: { type: 'integer', enum: [n] }, name: { type: 'string', nullable: true } };
  return { type: 'object', required: ['n'], properties: { ...properties, owner: { $ref: '#/components/schemas/R0' } } };
}

function entry(n) {
  const headers = range(10).map((index) => ({ name: `x-header-${index}`, value: 'a value of some length' }));
  const content = { mimeType: 'application/json', text: JSON.stringify({ n, filler: 'x'.repeat(1000) }) };
  return {
    startedDateTime: new Date(n).toISOString(),
    request: { method: 'GET', url: `${ORIGIN}/r${n}/7`, headers },
    response: { status: 200, headers, content },
  };
}

/** Writes a JSON spec of 10 MB whose schemas all reach each other, and returns its path. */
exports.writeLargeSpec = (folder) => {
  const count = 4000;
  const linked = (n) => {
    const fields = range(14).map((index) => [
      `field${index}`,
      { type: 'string', description: 'Some words. '.repeat(9) },
    ]);
    const link = { $ref: `#/components/schemas/R${(n + 1) % count}` };
    return { ...schema(n), properties: { ...schema(n).properties, ...Object.fromEntries(fields), link } };
  };
  const paths = Object.fromEntries(range(count).map((n) => [`/r${n}/{id}`, { get: operation(n) }]));
  const schemas = Object.fromEntries(range(count).map((n) => [`R${n}`, linked(n)]));
  const text = JSON.stringify({ openapi: '3.0.3', servers: [{ url: ORIGIN }], paths, components: { schemas } });
  assert(text.length >= 10e6);
  writeFileSync(join(folder, 'large.json'), text);
  return join(folder, 'large.json');
};

/** Writes a YAML spec of 1,000 operations and a HAR of 10,000 entries, and returns their paths. */
exports.writeDocuments = (folder) => {
  const files = { openapi: join(folder, 'api.yaml'), har: join(folder, 'api.har') };
  const paths = Object.fromEntries(range(1000).map((n) => [`/r${n}/{id}`, { get: operation(n) }]));
  const schemas = Object.fromEntries(range(1000).map((n) => [`R${n}`, schema(n)]));
  writeFileSync(files.openapi, dump({ openapi: '3.0.3', servers: [{ url: ORIGIN }], paths, components: { schemas } }));
  writeFileSync(files.har, JSON.stringify({ log: { entries: range(10_000).map(entry) } }, null, 2));
  return files;
};

import { assertReceived, exact, next, sequence, sse, stubServer, type Stub } from 'stubwright';
import { z } from 'zod';
import type { paths } from './pets';
import { typeOf } from './same';

export const api = stubServer.at<paths>('https://pets.test/v1');
const rex = { id: 7, name: 'Rex' };

// Methods and paths.
export const list = api.mockGet('/pets', { body: [rex] });
export const get = api.mock('GET /pets/:id', ({ params }) => ({ body: { id: Number(params.id), name: 'Rex' } }));
export const file = api.mockGet('/shops/:shop_id/files/:name.*', { body: new Uint8Array(3) });
export const plain: Stub[] = [list, get, file];
assertReceived(file);
// Error: '"/pet/:id"' is not assignable
api.mockGet('/pet/:id');
// Error: '"/pets/{id}"' is not assignable
api.mockGet('/pets/{id}');
// Error: '"/pets"' is not assignable
api.mockDelete('/pets');
// Error: '"PUT /pets"' is not assignable
api.mock('PUT /pets');
// Error: Did you mean '"/pets/:id"'?
api.mockGet({ url: '/pet/:id' });

// Parameters are text.
typeOf(get.requests[0]!.params).is<{ id: string }>(true);
typeOf(file.requests[0]!.params).is<{ shop_id: string; name: string }>(true);
typeOf(list.requests[0]!.query).is<{
  limit: string;
  kind?: 'cat' | 'dog';
  tags?: string | string[];
  sold?: 'true' | 'false';
  locale?: string;
}>(true);
api.mockGet({ url: '/pets', query: { limit: 2, kind: 'cat', tags: ['a', /b/], sold: true, locale: 'en' } });
api.mockGet({ url: '/pets', query: { limit: '2', kind: expect.any(String), tags: 'a', sold: 'true' } });
api.mockGet({ url: '/pets', query: exact({ limit: 2 }), where: ({ query }) => query.limit.length });
api.mockGet({ url: '/pets', query: { limit: (limit) => limit.startsWith('1') } }, ({ query }) => ({
  body: [{ ...rex, name: query.limit }],
}));
api.mockGet({ url: '/shops/:shop_id/files/:name.*', query: { 'page[size]': 5 }, where: ({ query }) => query.page });
// Error: Property 'idd' does not exist
api.mockGet('/pets/:id', ({ params }) => ({ body: { id: 7, name: params.idd } }));
// Error: Property 'limt' does not exist
api.mockGet({ url: '/pets', where: ({ query }) => query.limt });
// Error: 'limt' does not exist
api.mockGet({ url: '/pets', query: { limt: 2 } });
// Error: Type '"fish"' is not assignable
api.mockGet({ url: '/pets', query: { kind: 'fish' } });
// Error: is not assignable to type 'undefined'
api.mockGet({ url: '/pets/:id', query: { limit: 2 } });

// The request's body.
export const create = api.mockPost('/pets', ({ body }) => ({ statusCode: 201, body: { id: 1, name: body.name } }));
typeOf(create.requests[0]!.body.name).is<string>(true);
typeOf(get.requests[0]!.body).is<undefined>(true);
typeOf(api.mockPatch('/pets/:id').requests[0]!.body).is<{ age: string } | undefined>(true);
api.mockPost({ url: '/pets', body: { name: /^R/, toys: [{ price: (price) => price > 1 }] } });
api.mockPost({ url: '/pets', body: z.object({ name: z.string() }) });
api.mockPost({ url: '/pets', body: exact({ name: 'Rex' }) });
api.mockPatch({ url: '/pets/:id', body: { age: 3 } });
// Error: 'nam' does not exist
api.mockPost({ url: '/pets', body: { nam: 'Rex' } });
// Error: Type 'string' is not assignable
api.mockPost({ url: '/pets', body: { toys: [{ price: '1' }] } });
// Error: Property 'age' does not exist
api.mockPost('/pets', ({ body }) => ({ statusCode: 201, body: { id: body.age, name: 'Rex' } }));

// The status picks the reply's body.
api.mockGet('/pets/:id', { statusCode: 200, body: { ...rex, kind: 'dog' } });
api.mockGet('/pets/:id', { statusCode: 503, body: { title: 'Down' } });
api.mockGet('/pets/:id', async ({ params }) =>
  params.id === '7' ? { body: rex } : { statusCode: 404, body: { title: 'None' } },
);
api.mockGet('/pets/:id', () => ({ body: { ...rex, kind: 'dog' } }));
api.mockGet('/pets/:id', ({ params }) => ({ body: { id: 7, name: params.id, kind: 'cat' } }));
api.mockPost({ url: '/pets', where: ({ body }) => body.name }, async () => ({ statusCode: 201, body: rex }));
api.mockPost('/pets', { statusCode: 422, body: { title: 'No name' } });
api.mockPost('/pets', { statusCode: 409 });
api.mockDelete('/pets/:id', { statusCode: 204 });
// Error: Property 'name' is missing
api.mockGet('/pets/:id', { body: { id: 7 } });
// Error: Type 'string' is not assignable to type 'number'
api.mockGet('/pets/:id', { body: { id: '7', name: 'Rex' } });
// Error: Did you mean to write 'kind'?
api.mockGet('/pets/:id', { body: { id: 7, name: 'Rex', kindd: 'dog' } });
// Error: Property 'name' is missing
api.mockGet('/pets/:id', () => ({ body: { id: 7 } }));
// Error: Property 'title' is missing
api.mockGet('/pets/:id', { statusCode: 404, body: rex });
// Error: Property 'title' is missing
api.mockPatch('/pets/:id', async () => ({ statusCode: 404, body: rex }));
// Error: Type '500' is not assignable
api.mockPatch('/pets/:id', { statusCode: 500 });
// Error: Type '500' is not assignable
api.mockPost('/pets', { statusCode: 500 });
// Error: Property 'statusCode' is missing
api.mockPost('/pets', { body: rex });
// Error: is not assignable to type 'undefined'
api.mockPost('/pets', { statusCode: 409, body: { title: 'Taken' } });
// Error: is not assignable
api.mockDelete('/pets/:id', { statusCode: 204, body: 'gone' });
// Error: DidYouMean<"statusCode">
api.mockGet('/pets/:id', { status: 404 });
// Error: DidYouMean<"statusCode">
api.mockGet('/pets/:id', () => ({ status: 200, body: rex }));
// Error: DidYouMean<"url">
api.mockGet({ path: '/pets' });

// Every other kind of reply.
api.mockPost('/pets', { fault: 'reset' });
api.mockPost('/pets', { error: new Error('no'), delay: 5 });
api.mockPost('/pets', { statusCode: 201, body: rex, delay: 5, headers: { Location: '/pets/7' } });
api.mockPost('/pets', new Response(null, { status: 503 }));
api.mockPost('/pets', sse([{ data: 1 }]));
api.mockPost('/pets', ({ body }) => (body.name ? next : { fault: 'hang' }));
api.mockPost(
  '/pets',
  sequence({ fault: 'reset' }, { statusCode: 409 }, ({ body }) => ({
    statusCode: 201,
    body: { id: 1, name: body.name },
  })),
);
api.mockGet(
  '/pets',
  sequence(({ query }) => ({ body: [{ ...rex, name: query.limit }] })),
);
// Error: Type '500' is not assignable
api.mockPost('/pets', sequence({ statusCode: 500 }, { statusCode: 409 }));
// Error: Property 'name' is missing
api.mockGet(
  '/pets/:id',
  sequence({ statusCode: 503 }, () => ({ body: { id: 7 } })),
);

// What is not one JSON value is given as it is sent.
api.mockGet('/export', { body: '{"id":7,"name":"Rex"}\n' });
api.mockGet('/export', { statusCode: 202, body: new Uint8Array(3) });
// Error: is not assignable
api.mockGet('/export', { body: rex });

import { next, sequence, sse, stubServer, type ReplyFields, type ReplyFunction } from 'stubwright';
import { Response as UndiciResponse } from 'undici';
import { typeOf } from './same';

interface NewUser {
  name: string;
}
interface User extends NewUser {
  id: number;
}
declare const outage: ReplyFields;
declare const untyped: ReplyFunction;

export const create = stubServer.mockPost<NewUser, User>('/users', ({ body }) => ({ body: { id: 1, ...body } }));
typeOf(create.requests[0]!.body).is<NewUser>(true);
stubServer.mockPost<NewUser, User>('/users', { statusCode: 201, body: { id: 1, name: 'Alice' } });
stubServer.mockPost<NewUser, User>('/users', async ({ body }) => (body.name ? { body: { id: 1, ...body } } : next));
stubServer.mockPost<NewUser, User>(
  '/users',
  sequence({ statusCode: 503 }, { fault: 'reset' }, ({ body }) => ({ body: { id: 1, ...body } })),
);
for (const reply of [sse([]), { ...sse([]), delay: 5 }, outage, untyped, new Response(), new UndiciResponse()]) {
  stubServer.mockPost<NewUser, User>('/users', reply);
}

// Error: Type 'string' is not assignable to type 'number'
stubServer.mockPost<NewUser, User>('/users', { body: { id: '1', name: 'Alice' } });
// Error: Property 'id' is missing
stubServer.mockPost<NewUser, User>('/users', ({ body }) => ({ body }));
// Error: Property 'id' is missing
stubServer.mockPost<NewUser, User>('/users', async ({ body }) => ({ statusCode: 201, body }));
// Error: Property 'id' is missing
stubServer.mockPost<NewUser, User>('/users', sequence({}, { body: { name: 'Alice' } }));
// Error: Property 'id' is missing
stubServer.mockPost<NewUser, User>(
  '/users',
  sequence({}, ({ body }) => ({ body })),
);
// Error: Property 'id' is missing
stubServer.at('/v1').mockPut<NewUser, User>('/users', { body: { name: 'Alice' } });
// Error: Type 'number' is not assignable
stubServer.mockGet<unknown, User>('/users/1', ({ query }) => (query.down ? { fault: 'reset' } : { body: 42 }));
// Error: Type 'number' is not assignable
stubServer.mockGet<unknown, User>('/users/1', ({ query }) => (query.down ? { error: new Error() } : { body: 42 }));

// The reply's body is never inferred.
stubServer.mockGet(
  '/mixed',
  sequence({ body: 1 }, { body: 'two' }, () => ({ body: [3] })),
);
stubServer.mockGet('/mixed', ({ query }) => (query.a ? { body: 1 } : { body: { two: 2 } }));

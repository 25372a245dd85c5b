import { assertReceived, next, sequence, stubServer, type Stub, type StubMethods } from 'stubwright';
import { typeOf } from './same';

declare const text: string;
type Any = Record<string, string>;

// The server's own methods offer the names, and allow any other.
stubServer.mockGet('/users/:id', ({ params }) => ({ body: [params.id.length, params.other, params[text]] }));
stubServer.mock('GET http://localhost:3000/users/:id', async ({ params }) => ({ body: params.id.length }));
stubServer.mockPut(`${text}/users/:id`, ({ params }) => ({ body: params.id.length }));
stubServer.mockGet({ url: '/users/:id', where: ({ params }) => params.id.length }, ({ params }) => ({
  body: params.id.length,
}));
stubServer.mockGet(
  '/users/:id',
  sequence({}, ({ params }) => ({ body: params.id.length })),
);
void stubServer.waitForRequest({ url: '/users/:id', where: ({ params }) => params.id.length });
// Error: 'params.other' is possibly 'undefined'
stubServer.mockGet('/users/:id', ({ params }) => ({ body: params.other.length }));
// Error: 'params.id' is possibly 'undefined'
stubServer.mockGet('/users/:id?', ({ params }) => ({ body: params.id.length }));

// Under at(), no other name compiles.
export const api = stubServer.at('https://api.example.test:8443/v1');
export const org = stubServer.at({ url: '/orgs/:org', headers: { authorization: 'Bearer t' } });
export const user = api.mockGet('/users/:id', ({ params }) => (params.id === '7' ? next : { body: params.id.length }));
export const request = user.waitForRequest();
// Error: Property 'idd' does not exist on type '{ id: string; }'
api.mockGet('/users/:id', ({ params }) => ({ body: params.idd }));
// Error: Property 'idd' does not exist
api.mockGet({ url: '/users/:id', where: ({ params }) => params.idd });
// Error: Property 'idd' does not exist
api.mockGet(
  '/users/:id',
  sequence({}, ({ params }) => ({ body: params.idd })),
);
// Error: Property 'idd' does not exist
void user.requests.map(({ params }) => params.idd);
// Error: Property 'idd' does not exist
void request.then(({ params }) => params.idd);
// Error: Property 'id' does not exist
stubServer.at({ headers: { a: 'b' } }).mockGet('/users', ({ params }) => ({ body: params.id }));

typeOf(org.mockGet('/teams/:team').requests[0]!.params).is<{ org: string; team: string }>(true);
typeOf(stubServer.at('/orgs/:org?key=1').mockGet('/:id').requests[0]!.params).is<{ org: string; id: string }>(true);

// What is not literal may have any parameter.
typeOf(api.mockGet(text).requests[0]!.params).is<Any>(true);
typeOf(api.mockGet(/users/).requests[0]!.params).is<Any>(true);
typeOf(api.mockGet<number>('/users/:id').requests[0]!.params).is<Any>(true);
api.mockGet(`/users/${text}`, ({ params }) => ({ body: params.any }));
org.mockGet(/teams/, ({ params }) => ({ body: [params.org.length, params.any] }));
stubServer.at(text).mockGet('/users/:id', ({ params }) => ({ body: [params.id.length, params.any] }));

// What at() returns still fits the plain types.
export const plain: [Stub, Stub, StubMethods, StubMethods] = [user, api.mockGet('/:id?'), org, stubServer];
assertReceived(user);

// A variable for `beforeEach`.
export const later: ReturnType<typeof stubServer.at> = stubServer.at('/v1');
later.mockGet('/users/:id', ({ params }) => ({ body: params.id }));

import { github } from './github';

// Error: is not assignable
github.mockGet('/repos/:owner/:repo/isues', () => ({ body: [] }));
// Error: Property 'repository' does not exist
github.mockGet('/repos/:owner/:repo/topics', ({ params }) => ({ body: { names: [params.repository] } }));
// Error: Type '"opened"' is not assignable
github.mockGet({ url: '/repos/:owner/:repo/issues', query: { state: 'opened' } });
// Error: Type 'string' is not assignable to type 'string[]'
github.mockGet('/repos/:owner/:repo/topics', { body: { names: 'http' } });
// Error: Type '201' is not assignable
github.mockDelete('/repos/:owner/:repo', { statusCode: 201 });
// Error: Property 'titel' does not exist
github.mockPost({ url: '/repos/:owner/:repo/issues', where: ({ body }) => body.titel });

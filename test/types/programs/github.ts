// Fifty stubs for GitHub's API. The benchmark times this file too.

import type { components, paths } from '@octokit/openapi-types';
import { next, sequence, stubServer } from 'stubwright';

declare function make<Name extends keyof components['schemas']>(name: Name): components['schemas'][Name];
const notFound = { statusCode: 404, body: { message: 'Not Found' } } as const;

export const github = stubServer.at<paths>('https://api.github.test');

github.mockGet('/zen', { body: 'Keep it simple.' });
github.mockGet('/emojis', { body: { tada: 'https://assets.github.test/tada.png' } });
github.mockGet('/rate_limit', { body: make('rate-limit-overview') });
github.mockGet('/user', sequence({ statusCode: 401 }, { body: make('private-user') }));
github.mockGet('/users/:username', ({ params }) => ({ body: { ...make('public-user'), login: params.username } }));
github.mockGet({ url: '/users/:username/repos', query: { sort: 'updated', page: 2 } }, { body: [] });
github.mockGet('/orgs/:org', ({ params }) => (params.org === 'acme' ? { body: make('organization-full') } : notFound));
github.mockGet('/orgs/:org/members', { body: [make('simple-user')] });
github.mockGet('/orgs/:org/teams/:team_slug', { body: make('team-full') });
github.mockGet('/repos/:owner/:repo', ({ params }) => ({ body: { ...make('full-repository'), name: params.repo } }));
github.mockGet('/repos/:owner/:repo/languages', { body: { TypeScript: 1000 } });
github.mockGet('/repos/:owner/:repo/topics', { body: { names: ['http'] } });
github.mockGet('/repos/:owner/:repo/branches/:branch', notFound);
github.mockGet('/repos/:owner/:repo/commits/:ref', async ({ params }) => ({
  body: { ...make('commit'), sha: params.ref },
}));
github.mockGet('/repos/:owner/:repo/compare/:basehead', { body: make('commit-comparison') });
github.mockGet('/repos/:owner/:repo/contents/:path', { body: make('content-file') });
github.mockGet(
  { url: '/repos/:owner/:repo/issues', query: { state: 'open', labels: /bug/ } },
  { body: [make('issue')] },
);
github.mockGet('/repos/:owner/:repo/issues/:issue_number', ({ params }) => ({
  body: { ...make('issue'), number: Number(params.issue_number) },
}));
github.mockGet('/repos/:owner/:repo/pulls', ({ query }) => (query.state === 'closed' ? { body: [] } : next));
github.mockGet('/repos/:owner/:repo/pulls/:pull_number', { body: { ...make('pull-request'), state: 'open' } });
github.mockGet('/repos/:owner/:repo/pulls/:pull_number/files', { body: [make('diff-entry')], delay: 5 });
github.mockGet('/repos/:owner/:repo/releases/latest', sequence({ fault: 'reset' }, { body: make('release') }));
github.mockGet('/repos/:owner/:repo/actions/runs', { body: { total_count: 1, workflow_runs: [make('workflow-run')] } });
github.mockGet({ url: '/search/issues', where: ({ query }) => query.q.includes('is:pr') }, { statusCode: 503 });
github.mockGet('/gists/:gist_id', new Response(null, { status: 502 }));
github.mockPost('/user/repos', ({ body }) => ({
  statusCode: 201,
  body: { ...make('full-repository'), name: body.name },
}));
github.mockPost('/markdown', ({ body }) => ({ body: `<p>${body.text}</p>` }));
github.mockPost(
  { url: '/repos/:owner/:repo/issues', body: { title: /crash/ } },
  { statusCode: 201, body: make('issue') },
);
github.mockPost('/repos/:owner/:repo/issues/:issue_number/comments', ({ body }) => ({
  statusCode: 201,
  body: { ...make('issue-comment'), body: body.body },
}));
github.mockPost('/repos/:owner/:repo/labels', { statusCode: 201, body: make('label') });
github.mockPost(
  { url: '/repos/:owner/:repo/pulls', body: { base: 'main' } },
  { statusCode: 201, body: make('pull-request') },
);
github.mockPost('/repos/:owner/:repo/pulls/:pull_number/reviews', { body: make('pull-request-review') });
github.mockPost('/repos/:owner/:repo/releases', { statusCode: 422, body: make('validation-error') });
github.mockPost('/repos/:owner/:repo/git/refs', ({ body }) => ({
  statusCode: 201,
  body: { ...make('git-ref'), ref: body.ref },
}));
github.mockPost({ url: '/repos/:owner/:repo/statuses/:sha', body: { state: 'success' } }, { statusCode: 201 });
github.mockPost('/repos/:owner/:repo/dispatches', { statusCode: 204 });
github.mockPost('/app/installations/:installation_id/access_tokens', {
  statusCode: 201,
  body: { token: 't', expires_at: '2030-01-01T00:00:00Z' },
});
github.mockPut('/repos/:owner/:repo/pulls/:pull_number/merge', {
  body: { sha: 'a1', merged: true, message: 'Merged' },
});
github.mockPut('/repos/:owner/:repo/topics', ({ body }) => ({ body: { names: body.names } }));
github.mockPut('/repos/:owner/:repo/contents/:path', { statusCode: 201, body: make('file-commit') });
github.mockPut('/user/starred/:owner/:repo', { statusCode: 204 });
github.mockPatch({ url: '/repos/:owner/:repo', body: { archived: true } }, { body: make('full-repository') });
github.mockPatch('/repos/:owner/:repo/issues/:issue_number', { statusCode: 410 });
github.mockPatch('/repos/:owner/:repo/git/refs/:ref', { error: new Error('offline') });
github.mockDelete('/repos/:owner/:repo', { statusCode: 403, body: { message: 'Forbidden' } });
github.mockDelete('/repos/:owner/:repo/labels/:name', { statusCode: 204 }, { times: 1 });
github.mockDelete('/gists/:gist_id', notFound);
github.mock('GET /repos/:owner/:repo/tags', { body: [make('tag')] });
github.mock('POST /gists', ({ body }) => ({ statusCode: 201, body: { description: body.description } }));
github.mock('DELETE /user/following/:username', { statusCode: 204 });

import { sequence, stubServer } from 'stubwright';
import { Response as UndiciResponse } from 'undici';

// Error: DidYouMean<"statusCode">
stubServer.mockGet('/', { status: 404 });
// Error: DidYouMean<"statusCode">
stubServer.mockGet('/', () => ({ status: 404, body: 'gone' }));
// Error: DidYouMean<"statusCode">
stubServer.mockGet('/', async ({ path }) => ({ status: 404, body: path }));
// Error: DidYouMean<"statusCode">
stubServer.mockGet('/', sequence({}, { status: 404, body: 'gone' }));
// Error: DidYouMean<"statusCode">
sequence(() => ({ status: 404, body: 'gone' }));
// Error: DidYouMean<"statusCode">
stubServer.at('/v1').mockGet('/', { status: 500, fault: 'truncated' });
// Error: DidYouMean<"statusCode">
stubServer.mockGet('/', () => ({ statuscode: 404, body: 'gone' }));
// Error: DidYouMean<"statusText">
stubServer.mockGet('/', () => ({ statusCode: 404, statusMessage: 'Gone' }));
// Error: DidYouMean<"headers">
stubServer.mockGet('/', () => ({ statusCode: 302, header: { Location: '/a' } }));
// Error: DidYouMean<"body">
stubServer.mockGet('/', { json: { id: 1 } });
// Error: DidYouMean<"body">
stubServer.mockGet('/', () => ({ statusCode: 200, text: 'ok' }));
// Error: DidYouMean<"body">
stubServer.mockGet('/', () => ({ statusCode: 200, data: [] }));
// Error: BelongsInTheThirdArgument
stubServer.mockGet('/', { body: 'ok', times: 1 });
// Error: BelongsInTheThirdArgument
stubServer.mockGet('/', { required: false });
// Error: 'dellay' does not exist
stubServer.mockGet('/', { dellay: 5 });
// Error: DidYouMean<"url">
stubServer.mockGet({ path: '/users' });
// Error: DidYouMean<"url">
stubServer.at('/v1').mock({ method: 'GET', path: '/users' });
// Error: DidYouMean<"url">
stubServer.passthrough({ path: '/users' });
// Error: DidYouMean<"url">
void stubServer.waitForRequest({ path: '/users' });

stubServer.mockGet('/', new Response('gone', { status: 404 }));
stubServer.mockGet('/', async () => Response.json({}, { status: 404 }));
stubServer.mockGet(
  '/',
  sequence(new UndiciResponse(), () => new UndiciResponse()),
);

import type { HandlerSet } from '../src/entries/index';

/**
 * The worked example of a handler set of one's own: a subscription service. It returns each user's plan, live.
 *
 * @example
 * const plans = stubServer.use(subscriptions({ alice: 'pro' }));
 */
export function subscriptions(initial: Record<string, string> = {}): HandlerSet<Map<string, string>> {
  return (server) => {
    // Made here and not above, so that each use, and so each test, starts afresh.
    const plans = new Map(Object.entries(initial));
    const status = (userId: string): object => ({ userId, active: plans.has(userId), plan: plans.get(userId) ?? null });
    // A test need not use every route, even under requireAllStubs.
    const optional = { required: false };

    server.mockGet('/subscriptions/:userId', ({ params }) => ({ body: status(params.userId) }), optional);

    server.mockPost<{ userId?: unknown; plan?: unknown } | undefined>(
      '/subscriptions',
      ({ body }) => {
        const { userId, plan } = body ?? {};
        if (typeof userId !== 'string' || typeof plan !== 'string') {
          return { statusCode: 400, body: { message: 'userId and plan are required' } };
        }
        plans.set(userId, plan);
        return { statusCode: 201, body: status(userId) };
      },
      optional,
    );

    server.mockDelete(
      '/subscriptions/:userId',
      ({ params }) => {
        plans.delete(params.userId);
        return { statusCode: 204 };
      },
      optional,
    );

    return plans;
  };
}

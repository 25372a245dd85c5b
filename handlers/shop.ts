import type { HandlerSet, Stub } from '../src/entries/index';

export interface User {
  id: number;
  name: string;
}

export interface ShopStubs {
  getUser: Stub;
  createProduct: Stub<{ name: string; price: number }>;
}

/** An example of a small handler set: users that can be looked up, and products that can be created. */
export function shop(users: readonly User[]): HandlerSet<ShopStubs> {
  return (server) => {
    let created = 0;
    return {
      getUser: server.mockGet('/api/users/:id', ({ params }) => {
        const user = users.find(({ id }) => String(id) === params.id);
        return user ? { body: user } : { statusCode: 404, body: { message: 'User not found' } };
      }),
      createProduct: server.mockPost<{ name: string; price: number }>('/api/products', ({ body }) => ({
        statusCode: 201,
        body: { id: `product-${++created}`, ...body },
      })),
    };
  };
}

import { sequence, stubServer, type Stub } from 'stubwright';
import { shop } from '../../handlers/shop';
import { ApiClient } from './api-client';
import { ShopService } from './shop-service';

const service = new ShopService(new ApiClient('http://localhost:3000'));

describe('with stubs of its own', () => {
  let create: Stub;

  beforeEach(() => {
    stubServer.mockGet('/api/users/123', {
      statusCode: 200,
      body: { id: 123, name: 'Alice' },
      headers: { 'Content-Type': 'application/json' },
    });
    create = stubServer.mockPost('/api/products', { statusCode: 201, body: { id: 'abc-456' } });
  });

  test('greets a user by name', async () => {
    expect(await service.greet(123)).toBe('Hello, Alice');
  });

  test('greets a guest when the API is down', async () => {
    stubServer.mockGet('/api/users/123', { fault: 'refused' });
    expect(await service.greet(123)).toBe('Hello, guest');
  });

  test('sends the product that it is given', async () => {
    expect(await service.addProduct('New Gadget', 99.99)).toBe('abc-456');
    expect(create).toHaveReceived({ body: { name: 'New Gadget', price: expect.any(Number) } });
  });

  test('tries again after a 503', async () => {
    stubServer.mockPost('/api/products', sequence({ statusCode: 503 }, { statusCode: 201, body: { id: 'second' } }));
    expect(await service.addProduct('New Gadget', 99.99)).toBe('second');
    expect(stubServer).toHaveReceivedTimes(2, 'POST /api/products');
  });

  test('reprices a product, then discontinues it', async () => {
    stubServer.mockPut('/api/products/:id', { body: {} });
    stubServer.mockDelete('/api/products/:id', { statusCode: 204 });
    await service.reprice('abc-456', 5);
    await service.discontinue('abc-456');
    expect(stubServer).toHaveReceivedInOrder([{ method: 'PUT', body: { price: 5 } }, 'DELETE /api/products/abc-456']);
  });

  test('a call that nobody stubbed is noticed, though the service swallows the error', async () => {
    expect(await service.greet(7)).toBe('Hello, guest');
    // Without this line the test would fail, and say why.
    expect(stubServer.takeUnmatched()).toMatchObject([{ method: 'GET', path: '/api/users/7' }]);
  });
});

describe('with a handler set', () => {
  beforeEach(() => {
    stubServer.use(shop([{ id: 1, name: 'Bob' }]));
  });

  test('knows its users', async () => {
    expect([await service.greet(1), await service.greet(2)]).toEqual(['Hello, Bob', 'Hello, guest']);
  });

  test.each([1, 2])('starts afresh in test %i', async () => {
    expect(await service.addProduct('Lamp', 12)).toBe('product-1');
  });
});

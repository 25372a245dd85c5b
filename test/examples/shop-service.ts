import { ApiError, type ApiClient } from './api-client';

export class ShopService {
  constructor(private readonly api: ApiClient) {}

  async greet(userId: number) {
    try {
      const user = await this.api.send<{ name: string }>('GET', `/api/users/${userId}`);
      return `Hello, ${user.name}`;
    } catch {
      return 'Hello, guest';
    }
  }

  async addProduct(name: string, price: number, tries = 3): Promise<string> {
    try {
      return (await this.api.send<{ id: string }>('POST', '/api/products', { name, price })).id;
    } catch (error) {
      if (tries > 1 && error instanceof ApiError && error.status >= 500) return this.addProduct(name, price, tries - 1);
      throw error;
    }
  }

  async reprice(id: string, price: number) {
    await this.api.send('PUT', `/api/products/${id}`, { price });
  }

  async discontinue(id: string) {
    await this.api.send('DELETE', `/api/products/${id}`);
  }
}

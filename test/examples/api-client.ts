export class ApiError extends Error {
  constructor(readonly status: number) {
    super(`The API answered ${status}`);
  }
}

/** A small client, as an application would have one. It knows nothing of stubs. */
export class ApiClient {
  constructor(private readonly baseUrl: string) {}

  async send<Result>(method: string, path: string, body?: object): Promise<Result> {
    const response = await fetch(this.baseUrl + path, {
      method,
      headers: body && { 'Content-Type': 'application/json' },
      body: body && JSON.stringify(body),
    });
    if (!response.ok) throw new ApiError(response.status);
    return (response.status === 204 ? undefined : await response.json()) as Result;
  }
}

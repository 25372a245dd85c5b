/**
 * Returned by a reply function, leaves the request to older stubs.
 *
 * @example
 * stubServer.mock('*', ({ headers }) => (headers.authorization ? next : { statusCode: 401 }));
 */
export const next: unique symbol = Symbol('next');

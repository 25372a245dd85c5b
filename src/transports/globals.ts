import { URL } from 'node:url';
import type { Session } from '../engine/session';
import { replace, undoAll, type Undo } from '../platform/patch';
import { kindOf } from '../platform/values';
import { createFetch } from './fetch';
import { nodeBody, plainInit, withDomBodies } from './jsdom-bridge';
import { guardSynchronousXhr } from './unstubbable';

/** What code that uses `fetch` expects to find, and jsdom may lack. */
const FETCH_COMPANIONS = [
  ...['Headers', 'TextEncoder', 'TextDecoder', 'TextEncoderStream', 'TextDecoderStream', 'structuredClone'],
  ...['ReadableStream', 'WritableStream', 'TransformStream', 'CompressionStream', 'DecompressionStream'],
];

function baseUrlOf({ started, realm }: Session): string {
  const { document, location } = realm.global as { document?: { baseURI?: string }; location?: { href?: string } };
  const page = document?.baseURI ?? location?.href;
  const configured = started.find(({ options }) => options.baseUrl)?.options.baseUrl;
  return String(configured ?? (page?.startsWith('http') ? page : 'http://localhost'));
}

/** Node's classes, taking jsdom's values. Proxies, so that `instanceof` holds for what Node's fetch returns. */
function bridgedClasses(global: object, baseUrl: () => string): Record<string, unknown> {
  return {
    Request: new Proxy(Request, {
      construct(target, [input, init]: [string, RequestInit?], derived): object {
        const resource = kindOf(input) === 'Request' ? input : (URL.parse(String(input), baseUrl())?.href ?? input);
        return withDomBodies(Reflect.construct(target, [resource, plainInit(init)], derived) as Request, global);
      },
    }),
    Response: new Proxy(Response, {
      construct: (target, [body, init]: unknown[], derived) =>
        withDomBodies(Reflect.construct(target, [nodeBody(body), init], derived) as Response, global),
    }),
  };
}

/** Gives a test file our `fetch`, and under jsdom the globals that go with it. No DOM class is replaced. */
export function installGlobals(session: Session): Undo {
  const global = session.realm.global as unknown as Record<string, unknown>;
  const baseUrl = (): string => baseUrlOf(session);
  const undos = [guardSynchronousXhr(global, baseUrl)];
  const ourFetch = createFetch(globalThis.fetch, baseUrl);
  if (global.fetch === undefined) {
    const fetch: typeof ourFetch = async (input, init) => withDomBodies(await ourFetch(input, init), global);
    const companions = FETCH_COMPANIONS.map((name) => [name, Reflect.get(globalThis, name)] as const);
    for (const [name, value] of [...companions, ...Object.entries({ fetch, ...bridgedClasses(global, baseUrl) })]) {
      if (global[name] === undefined) undos.push(replace(global, name, value));
    }
  } else if (global.fetch === globalThis.fetch) {
    undos.push(replace(global, 'fetch', ourFetch));
  }
  // Any other fetch is the user's polyfill or mock. What it sends is caught further down.
  return undoAll(undos);
}

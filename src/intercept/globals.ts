import { URL } from 'node:url';
import type { TestFile } from '../engine/test-file';
import { toNodeBody } from '../http/node-values';
import { replace, undoAll, type Undo } from '../platform/patch';
import { kindOf } from '../platform/values';
import { rethrowInRealm, withDomBodies } from '../http/dom-bodies';
import type { FetchAdapter } from './fetch';
import { hasDomRequest, toNodeInit } from './fetch-init';
import type { Page } from './page-cookies';
import { guardSynchronousXhr } from './synchronous-xhr';

/** What code that uses `fetch` expects to find, and jsdom may lack. */
const FETCH_COMPANIONS = [
  ...['Headers', 'TextEncoder', 'TextDecoder', 'TextEncoderStream', 'TextDecoderStream', 'structuredClone'],
  ...['ReadableStream', 'WritableStream', 'TransformStream', 'CompressionStream', 'DecompressionStream'],
];

function baseUrlOf(file: TestFile): string {
  const { document, location } = file.realm.global as { document?: { baseURI?: string }; location?: { href?: string } };
  const page = document?.baseURI ?? location?.href;
  const servers = file.startedServers(file.possibleOwners(file.contextScope()));
  const configured = servers.find(({ options }) => options.baseUrl)?.options.baseUrl;
  return String(configured ?? (page?.startsWith('http') ? page : 'http://localhost'));
}

function resolveInput(input: unknown, baseUrl: () => string): unknown {
  return kindOf(input) === 'Request' ? input : (URL.parse(String(input), baseUrl())?.href ?? input);
}

/** For a DOM that has been given Node's Request as it is, as Vitest's has. */
function relativeRequest(Class: typeof Request, baseUrl: () => string): typeof Request {
  return new Proxy(Class, {
    construct: (target, args: unknown[], derived) =>
      Reflect.construct(
        target,
        args.map((arg, index) => (index === 0 ? resolveInput(arg, baseUrl) : arg)),
        derived,
      ) as object,
  });
}

/** Node's classes, taking the DOM's values. Proxies, so that `instanceof` holds for what Node's fetch returns. */
function bridgedClasses(global: object, baseUrl: () => string): Record<string, unknown> {
  const bridge = (Class: typeof Request | typeof Response, toNode: (args: unknown[]) => unknown[]): unknown =>
    new Proxy(Class, {
      construct(target, args, derived): object {
        try {
          return withDomBodies(Reflect.construct(target, toNode(args), derived) as Request, global);
        } catch (error) {
          rethrowInRealm(error, global);
        }
      },
    });
  return {
    Request: bridge(Request, ([input, init]) => [resolveInput(input, baseUrl), toNodeInit(init as RequestInit)]),
    Response: bridge(Response, ([body, init]) => [toNodeBody(body), init]),
  };
}

/** Gives a test file our `fetch`, and under jsdom the globals that go with it. No DOM class is replaced. */
export function installGlobals(file: TestFile, adapter: FetchAdapter): Undo {
  const global = file.realm.global as unknown as Record<string, unknown>;
  const baseUrl = (): string => baseUrlOf(file);
  const undos = [guardSynchronousXhr(global, baseUrl)];
  // A DOM's own fetch knows of its page.
  const hasPage = 'document' in global && 'location' in global && !hasDomRequest();
  const page = hasPage ? (global as unknown as Page) : undefined;
  const ourFetch = adapter.createFetch(globalThis.fetch, baseUrl, page);
  if (global.fetch === undefined) {
    const fetch: typeof ourFetch = (input, init) =>
      ourFetch(input, init).then(
        (response) => withDomBodies(response, global),
        (error) => rethrowInRealm(error, global),
      );
    const companions = FETCH_COMPANIONS.map((name) => [name, Reflect.get(globalThis, name)] as const);
    for (const [name, value] of [...companions, ...Object.entries({ fetch, ...bridgedClasses(global, baseUrl) })]) {
      if (global[name] === undefined) undos.push(replace(global, name, value));
    }
  } else if (global.fetch === globalThis.fetch) {
    undos.push(replace(global, 'fetch', ourFetch));
    if (page) undos.push(replace(global, 'Request', relativeRequest(global.Request as typeof Request, baseUrl)));
  }
  // Any other fetch is the user's polyfill or mock. What it sends is caught further down.
  return undoAll(undos);
}

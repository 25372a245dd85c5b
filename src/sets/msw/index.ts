import * as msw from 'msw';
import { toNodeBody } from '../../http/node-values';
import { replace } from '../../platform/patch';
import { currentRealm } from '../../platform/realm';
import { kindOf } from '../../platform/values';

export * from 'msw';
export { fromMsw } from './from-msw';
export type { MswHandler } from './handlers';

/** msw tells a RegExp with `instanceof`, which fails for one from a Jest test's realm. */
function acceptingRegExps<Part extends object>(part: Part): Part {
  return new Proxy(part, {
    get(target, key): unknown {
      const member: unknown = Reflect.get(target, key);
      const isMethod = typeof target === 'object' && typeof member === 'function';
      return isMethod ? acceptingRegExps(member) : member;
    },
    apply(target, self, args: unknown[]): unknown {
      const own = args.map((arg) => (kindOf(arg) === 'RegExp' ? new RegExp(arg as RegExp) : arg));
      const result = Reflect.apply(target as () => object, self, own) as object;
      return target === msw.graphql.link ? acceptingRegExps(result) : result;
    },
  });
}

export const http: typeof msw.http = acceptingRegExps(msw.http);
export const graphql: typeof msw.graphql = acceptingRegExps(msw.graphql);
export const matchRequestUrl: typeof msw.matchRequestUrl = acceptingRegExps(msw.matchRequestUrl);

export const ws: typeof msw.ws = acceptingRegExps(msw.ws);

/** msw asks for a global `EventSource`, which Node may lack, and needs it only to reach a real server. */
export const sse: typeof msw.sse = (path, resolver) => {
  const undo = replace(globalThis, 'EventSource', Reflect.get(globalThis, 'EventSource') ?? class {});
  try {
    return acceptingRegExps(msw.sse)(path, resolver);
  } finally {
    undo();
  }
};

/** msw's class, which also takes a DOM's own Blob, FormData and URLSearchParams. */
export const HttpResponse: typeof msw.HttpResponse = new Proxy(msw.HttpResponse, {
  construct: (target, [body, ...rest]: unknown[], derived) =>
    Reflect.construct(target, [toNodeBody(body), ...rest], derived) as object,
  get: (target, key): unknown =>
    key === 'formData'
      ? (body: FormData, init?: ResponseInit) => target.formData(toNodeBody(body) as FormData, init)
      : Reflect.get(target, key),
});
export type HttpResponse<Body extends msw.DefaultBodyType> = msw.HttpResponse<Body>;

/** msw's `delay`, on the test's clock as it would be had the test loaded msw itself. */
export const delay: typeof msw.delay = (duration) => {
  const undo = replace(globalThis, 'setTimeout', currentRealm().global.setTimeout);
  try {
    return msw.delay(duration);
  } finally {
    undo();
  }
};

import { loadMsw } from '../../compat/load-msw';
import { toNodeBody } from '../../http/node-values';
import { replace } from '../../platform/patch';
import { currentRealm } from '../../platform/realm';
import { kindOf } from '../../platform/values';
import { fromMsw } from './from-msw';

const msw = loadMsw();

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

/** msw asks for a global `EventSource`, which Node may lack, and needs it only to reach a real server. */
const sse: typeof msw.sse = (path, resolver) => {
  const undo = replace(globalThis, 'EventSource', Reflect.get(globalThis, 'EventSource') ?? class {});
  try {
    return acceptingRegExps(msw.sse)(path, resolver);
  } finally {
    undo();
  }
};

/** msw's class, which also takes a DOM's own Blob, FormData and URLSearchParams. */
const HttpResponse: typeof msw.HttpResponse = new Proxy(msw.HttpResponse, {
  construct: (target, [body, ...rest]: unknown[], derived) =>
    Reflect.construct(target, [toNodeBody(body), ...rest], derived) as object,
  get: (target, key): unknown =>
    key === 'formData'
      ? (body: FormData, init?: ResponseInit) => target.formData(toNodeBody(body) as FormData, init)
      : Reflect.get(target, key),
});

/** msw's `delay`, on the test's clock as it would be had the test loaded msw itself. */
const delay: typeof msw.delay = (duration) => {
  const undo = replace(globalThis, 'setTimeout', currentRealm().global.setTimeout);
  try {
    return msw.delay(duration);
  } finally {
    undo();
  }
};

const [http, graphql, matchRequestUrl, ws] = [msw.http, msw.graphql, msw.matchRequestUrl, msw.ws].map(acceptingRegExps);

/** msw's own exports, with those that must suit the test's realm. */
export const mswExports: object = { ...msw, fromMsw, http, graphql, matchRequestUrl, ws, sse, HttpResponse, delay };

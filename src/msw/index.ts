import { delay as mswDelay } from 'msw';
import { replace } from '../platform/patch';
import { currentRealm } from '../platform/realm';

export * from 'msw';
export { fromMsw, type MswHandler } from './from-msw';

/** msw's `delay`, on the test's clock as it would be had the test loaded msw itself. */
export const delay: typeof mswDelay = (duration) => {
  const undo = replace(globalThis, 'setTimeout', currentRealm().global.setTimeout);
  try {
    return mswDelay(duration);
  } finally {
    undo();
  }
};

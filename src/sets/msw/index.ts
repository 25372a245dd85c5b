// The types of `stubwright/msw`. Its values are in exports.ts.
export * from 'msw';
export { fromMsw } from './from-msw';
export type { MswHandler } from './handlers';

import { SourceMap, type SourceMapPayload } from 'node:module';
import type { Position } from '../platform/realm';

interface WorkerState {
  evaluatedModules?: { getModuleSourceMapById(id: string): { map: SourceMapPayload } | null | undefined };
}

/** Vitest maps the stack of an error as it prints it, but a line number in a message has to be mapped by us. */
export function toSourcePosition(position: Position): Position {
  const worker = Reflect.get(globalThis, '__vitest_worker__') as WorkerState | undefined;
  const map = worker?.evaluatedModules?.getModuleSourceMapById(position.file.replaceAll('\\', '/'))?.map;
  const origin = map && new SourceMap(map).findOrigin(position.line, position.column);
  return origin && 'lineNumber' in origin ? { ...position, line: origin.lineNumber } : position;
}

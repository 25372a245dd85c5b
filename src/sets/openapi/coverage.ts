import type { SpecCoverage } from '../../set-hooks';
import { showFile } from '../documents/file';
import type { Operation } from './operation';
import type { Spec } from './spec';

/** None for an operation with a flaw, which any request for it reports. */
function statusesOf(operation: Operation): string[] {
  try {
    return [...operation.details().responses.keys()].map((status) => status.replace('DEFAULT', 'default'));
  } catch {
    return [];
  }
}

export class Coverage implements SpecCoverage {
  readonly exercised = new Map<string, Set<string>>();
  readonly #spec: Spec;

  constructor(spec: Spec) {
    this.#spec = spec;
  }

  get file(): string {
    return showFile(this.#spec.path);
  }

  operations(): ReturnType<SpecCoverage['operations']> {
    return this.#spec.operations.map((operation) => ({ name: operation.name, statuses: statusesOf(operation) }));
  }

  /** A fault, whose `statusCode` is 0, exercises the operation and none of its statuses. */
  add({ name }: Operation, statusCode: number): void {
    if (!this.exercised.has(name)) this.exercised.set(name, new Set());
    if (statusCode > 0) this.exercised.get(name)!.add(String(statusCode));
  }
}

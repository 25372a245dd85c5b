import { printFindings, type Finding } from '../diagnostics/finding';
import { plural } from '../diagnostics/show-value';

/** A server that nobody verifies must not grow. */
const MAX_KEPT = 200;

/** The failures that have not been reported. */
export class FailureList {
  #kept: Finding[] = [];
  #dropped = 0;

  get size(): number {
    return this.#kept.length + this.#dropped;
  }

  add(finding: Finding): void {
    if (this.#kept.length < MAX_KEPT) this.#kept.push(finding);
    else this.#dropped++;
  }

  moveTo(other: FailureList): void {
    for (const finding of this.#kept.splice(0)) other.add(finding);
    other.#dropped += this.#dropped;
    this.#dropped = 0;
  }

  /** The message for all of them, which are then forgotten. It is empty when there are none. */
  take(): string {
    const rest = this.#dropped > 0 ? `\n\n… and ${plural(this.#dropped, 'later failure')}` : '';
    this.#dropped = 0;
    return printFindings(this.#kept.splice(0)) + rest;
  }
}

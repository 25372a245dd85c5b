import type { Responder } from '../replies/responder';
import type { StubDefinition } from './stub-definition';

/** What has happened to one stub: its uses and its holds. */
export class StubState {
  readonly definition: StubDefinition;
  uses = 0;
  removed = false;
  /** A default handler set has added it. */
  isDefault = false;
  /** It has been reported as unused, and is not reported again. */
  reported = false;
  #turn = 0;
  /** The uses that cannot be given back. */
  #answers = 0;
  #holds = 0;
  #held: Array<() => void> | undefined;

  constructor(definition: StubDefinition) {
    this.definition = definition;
  }

  get isUsedUp(): boolean {
    return this.uses >= this.definition.times;
  }

  get isLive(): boolean {
    return !this.removed && !this.isUsedUp;
  }

  /** It can never answer again. */
  get isSpent(): boolean {
    return this.removed || this.#answers >= this.definition.times;
  }

  get isSatisfied(): boolean {
    return this.definition.times === Infinity ? this.uses > 0 : this.isUsedUp;
  }

  /** Counts a use. Call it in the same tick as the match, or two requests could take the last one. */
  take(): Responder {
    const { responders } = this.definition;
    this.uses++;
    return responders[Math.min(this.#turn++, responders.length - 1)]!;
  }

  /** The use has ended in a reply. */
  keep(): void {
    this.#answers++;
  }

  /** The reply function returned `next`. A sequence has still moved on. */
  giveBack(): void {
    this.uses--;
  }

  hold(): () => void {
    let released = false;
    this.#holds++;
    return () => {
      if (released) return;
      released = true;
      if (--this.#holds === 0) this.#held?.splice(0).forEach((resume) => resume());
    };
  }

  /** Calls `resume` now, or when the last hold is released. True if it was called now. */
  whenReleased(resume: () => void): boolean {
    const isFree = this.#holds === 0;
    if (isFree) resume();
    else (this.#held ??= []).push(resume);
    return isFree;
  }
}

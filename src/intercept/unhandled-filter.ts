import { inspect } from 'node:util';
import { jsdomConsoleOf } from '../compat/dom-values';
import { showText } from '../diagnostics/show-value';
import { engine } from '../engine/engine';
import { wrapMethod } from '../platform/patch';
import { currentRealm } from '../platform/realm';
import { isError, messageOf } from '../platform/values';

function isForgiven([event, error]: unknown[]): boolean {
  if (event !== 'unhandledRejection' && event !== 'uncaughtException') return false;
  const action = engine.unhandledErrors.classify(error, engine.contextKey());
  if (action === 'warn') {
    const text = isError(error) || typeof error !== 'object' ? messageOf(error) : inspect(error, { depth: 0 });
    process.stderr.write(
      `stubwright: warning: nobody handled "${showText(text, 200)}". It fails no test, because it came just as ` +
        'a reset ended a request of the same test. Await that request, or handle its error.\n',
    );
  }
  return action !== 'report';
}

/** Keeps from the runner the unhandled errors that come from requests which we have ended. */
export class UnhandledFilter {
  #emit: unknown;
  #isMutingJsdom = false;

  /** Called with each such error. The filter then stays, because the error may surface at any later time. */
  engage(): void {
    // Other libraries replace `process.emit` too, and may put back what they found.
    if (Reflect.get(process, 'emit') !== this.#emit) {
      wrapMethod(process, 'emit', (args, proceed) => isForgiven(args) || proceed(args));
      this.#emit = Reflect.get(process, 'emit');
    }
    const jsdomConsole = jsdomConsoleOf(currentRealm().global);
    if (!jsdomConsole || this.#isMutingJsdom) return;
    this.#isMutingJsdom = true;
    const undo = wrapMethod(jsdomConsole, 'emit', (args, proceed) => {
      const [event, error] = args as [string, { type?: string } | undefined];
      return (event === 'jsdomError' && error?.type === 'XMLHttpRequest') || proceed(args);
    });
    void engine.unhandledErrors.whenDelivered().then(() => {
      undo();
      this.#isMutingJsdom = false;
    });
  }
}

import { mistake } from '../../checks/mistake';
import { loadLater } from '../../compat/load-later';

interface Emitter {
  readonly hooks: { on(hook: 'newListener', listener: (type: string) => void, options: { persist: boolean }): void };
  listenerCount(type: string): number;
  emit(event: Event): unknown;
}

const loadMsw = loadLater<{ createEmitter(): Emitter }>('#built/msw-server');

function refuseUnsupported(type: string): void {
  if (/^(response:bypass|connection)$/.test(type))
    throw mistake(`The event '${type}' is not supported. Use stubServer.onExchange().`);
}

/** The events of one `setupServer`. Few suites listen, so the emitter is made on first use. */
export class ServerEvents {
  #emitter: Emitter | undefined;

  get emitter(): object {
    if (this.#emitter) return this.#emitter;
    this.#emitter = loadMsw().createEmitter();
    this.#emitter.hooks.on('newListener', refuseUnsupported, { persist: true });
    return this.#emitter;
  }

  /** `details` is called only if somebody listens. */
  readonly emit = (type: string, details: () => object): void => {
    const emitter = this.#emitter;
    if (!emitter || emitter.listenerCount(type) + emitter.listenerCount('*') === 0) return;
    emitter.emit(Object.assign(new MessageEvent(type), details()));
  };
}

import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { withoutMocks } from '../compat/load-later';
import { authority } from './authority';

/** The authority's certificate on disk, for programs that take only a path. It is there while somebody holds it. */
class CaFile {
  readonly #holders = new Set<object>();
  #path: string | undefined;

  hold(holder: object): string {
    this.#holders.add(holder);
    if (this.#path) return this.#path;
    const { ca } = authority();
    return withoutMocks(() => {
      this.#path = join(mkdtempSync(join(tmpdir(), 'stubwright-ca-')), 'ca.pem');
      process.on('exit', this.#remove);
      writeFileSync(this.#path, ca);
      return this.#path;
    });
  }

  release(holder: object): void {
    if (this.#holders.delete(holder) && this.#holders.size === 0) this.#remove();
  }

  readonly #remove = (): void => {
    process.off('exit', this.#remove);
    if (this.#path) rmSync(dirname(this.#path), { recursive: true, force: true });
    this.#path = undefined;
  };
}

export const caFile = new CaFile();

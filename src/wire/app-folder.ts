import { existsSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { RemoteTest } from '../engine/async-context';
import { isGone } from '../platform/is-gone';

/** On a request to an app, the token of the test that it belongs to. */
export const TEST_HEADER = 'stubwright-test';

const TOKEN = /^[\da-f]{32}$/;

function newToken(): string {
  return process.getBuiltinModule('node:crypto').randomBytes(16).toString('hex');
}

/**
 * A private temporary folder, by which apps and the processes that test them learn of each other. Unlike a message, a
 * file is there before the request that needs it. A token is only the name of such a file, so no request can name a port.
 */
export class AppFolder {
  readonly path: string;

  constructor(path: string) {
    this.path = path;
  }

  /** Says that an HTTP server of this process listens on `port`, or has stopped. */
  announce(port: number, isListening: boolean): void {
    this.write(`port-${port}`, isListening ? String(process.pid) : '');
  }

  /** Whether an app has ever announced `port`, or without one, any port. */
  hasAnnounced(port: number | undefined): boolean {
    return port ? this.#read(`port-${port}`) !== undefined : this.#list('port-').length > 0;
  }

  /** Whether an app listens there now. */
  serves(port: number): boolean {
    const pid = Number(this.#read(`port-${port}`));
    return pid > 0 && !isGone(pid);
  }

  /** Returns its token. */
  addTest(test: RemoteTest): string {
    const token = newToken();
    this.write(`test-${token}`, JSON.stringify(test));
    return token;
  }

  testOf(token: string): RemoteTest | undefined {
    const json = TOKEN.test(token) ? this.#read(`test-${token}`) : undefined;
    return json ? (JSON.parse(json) as RemoteTest) : undefined;
  }

  /** For what must fail the run, and belongs to no test. */
  addFailure(message: string): void {
    this.write(`failure-${Date.now()}-${newToken()}`, message);
  }

  takeFailures(): string[] {
    return this.#list('failure-').flatMap((name) => {
      const message = this.#read(name);
      rmSync(join(this.path, name), { force: true });
      return message ?? [];
    });
  }

  /** A reader finds all of the file or none. An app may outlive the folder, or lack the permission to write. */
  write(name: string, content: string): void {
    const { permission } = process as { permission?: { has(scope: string, path: string): boolean } };
    if (permission?.has('fs.write', this.path) === false || !existsSync(this.path)) return;
    const draft = join(this.path, `draft-${newToken()}`);
    writeFileSync(draft, content);
    renameSync(draft, join(this.path, name));
  }

  #list(prefix: string): string[] {
    return readdirSync(this.path)
      .filter((name) => name.startsWith(prefix))
      .sort();
  }

  #read(name: string): string | undefined {
    try {
      return readFileSync(join(this.path, name), 'utf8');
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
      throw error;
    }
  }
}

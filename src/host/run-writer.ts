import { randomUUID } from 'node:crypto';
import { appendFileSync, mkdirSync } from 'node:fs';
import { join, relative, resolve, sep } from 'node:path';
import { withoutMocks } from '../compat/load-later';
import { identifyRun } from '../compat/runner-process';
import type { Definition } from '../diagnostics/finding';
import { escapeControls } from '../diagnostics/show-value';
import type { ExchangeRecord } from '../engine/exchange-record';
import type { Observer } from '../engine/observer';
import type { Scope } from '../engine/scope';
import { showStub, takerOf } from '../engine/show-exchange';
import type { StubTable } from '../engine/stub-table';
import { ExchangeViewer } from '../page/exchange-viewer';
import { useOf } from '../page/spec-views';
import { realNow } from '../platform/clock';
import { messageOf } from '../platform/values';
import { unusedIn } from '../reports/unused-stubs';
import type { SpecCoverage } from '../stubs/spec-coverage';
import { RUNS_FOLDER, SAVED_VERSION, type SavedEntry, type SavedHeader } from './saved-run';

interface Unsaved {
  readonly records: ExchangeRecord[];
  readonly unused: Definition[];
  readonly specs: SpecCoverage[];
}

// Taken at load, since a test may change both.
const START_FOLDER = process.cwd();
const FOLDER = resolve(process.env.STUBWRIGHT_REPORT!);

/** That of this worker. */
let path: string | undefined;
let hasWarned = false;
const listedSpecs = new Set<string>();

function createFile(): string {
  const { id, isWatching } = identifyRun();
  const folder = join(FOLDER, RUNS_FOLDER, id);
  const header: SavedHeader = { version: SAVED_VERSION, startedAt: realNow(), isWatching };
  const created = join(folder, `${randomUUID()}.jsonl`);
  mkdirSync(folder, { recursive: true });
  appendFileSync(created, `${JSON.stringify(header)}\n`);
  return created;
}

/** A report that cannot be saved changes no test's verdict. */
function save(entryOf: () => SavedEntry): void {
  try {
    withoutMocks(() => appendFileSync((path ??= createFile()), `${JSON.stringify(entryOf())}\n`));
  } catch (error) {
    if (!hasWarned) process.stderr.write(`stubwright: cannot save to STUBWRIGHT_REPORT: ${messageOf(error)}\n`);
    hasWarned = true;
  }
}

function lineOf(definition: Definition): string {
  return definition.site.location ?? showStub(definition);
}

/** Playwright's outermost block is the spec file. */
function outermostBlock(scope: Scope): Scope {
  return scope.parent?.parent ? outermostBlock(scope.parent) : scope;
}

/** Saves what the tests of one file have sent, each test as it ends. */
export class RunWriter implements Observer {
  readonly #file: string | undefined;
  /** By test. Under `undefined` is what belongs to none, or has come after its test was saved. */
  readonly #unsaved = new Map<Scope | undefined, Unsaved>();
  readonly #saved = new WeakSet<Scope>();
  readonly #viewer = new ExchangeViewer();

  constructor(testPath: string | undefined) {
    this.#file = testPath && relative(START_FOLDER, testPath).replaceAll(sep, '/');
  }

  onExchange(record: ExchangeRecord): void {
    this.#unsavedOf(record.owner).records.push(record);
  }

  onTableClosed(table: StubTable): void {
    const { unused, specs } = this.#unsavedOf(table.scope);
    for (const definition of unusedIn([table])) unused.push(definition);
    specs.push(...table.specs);
  }

  endTest(test: Scope, hasFailed: boolean, isHidden?: (record: ExchangeRecord) => boolean): void {
    if (this.#saved.has(test)) return;
    const block = outermostBlock(test);
    const file = this.#file ?? (test.name.startsWith(block.name) ? undefined : block.name);
    this.#save(test, { file: file && escapeControls(file), test: escapeControls(test.name), hasFailed }, isHidden);
    this.#saved.add(test);
  }

  endFile(): void {
    for (const test of this.#unsaved.keys()) if (test) this.endTest(test, test.hasThrown);
    this.#save(undefined, { file: escapeControls(this.#file ?? '') });
  }

  #unsavedOf({ holder }: Scope): Unsaved {
    const test = holder.kind === 'test' && !this.#saved.has(holder) ? holder : undefined;
    if (!this.#unsaved.has(test)) this.#unsaved.set(test, { records: [], unused: [], specs: [] });
    return this.#unsaved.get(test)!;
  }

  #save(
    test: Scope | undefined,
    names: Pick<SavedEntry, 'file' | 'test' | 'hasFailed'>,
    isHidden?: (record: ExchangeRecord) => boolean,
  ): void {
    const { records = [], unused = [], specs = [] } = this.#unsaved.get(test) ?? {};
    this.#unsaved.delete(test);
    save(() => ({
      ...names,
      endedAt: realNow(),
      exchanges: this.#viewer.view(records.filter((record) => !isHidden?.(record))),
      used: [...new Set(records.flatMap((record) => takerOf(record) ?? []).map(lineOf))],
      unused: unused.map((definition) => ({ line: lineOf(definition), text: this.#viewer.mask(showStub(definition)) })),
      specs: specs.map((spec) => useOf(spec, !listedSpecs.has(spec.file) && !!listedSpecs.add(spec.file))),
    }));
  }
}

import { existsSync } from 'node:fs';
import { dirname, relative, sep } from 'node:path';
import type { HandlerSet, Pattern, StubServer } from '../../api';
import { fileError, resolveFile } from '../documents/file';
import { mistake } from '../../checks/mistake';
import { ANYTHING, checkOptions, FUNCTION, oneOf, TEXT, type Rule } from '../../checks/rules';
import { hooksOf } from '../../set-hooks';
import { checkWritable, type TestName } from './archive';
import type { HarEntry } from './har-entry';
import { record } from './record';
import { loadRecording } from './recording';
import { replay } from './replay';

export interface HarOptions {
  /** `'replay'`, the default, never reaches the network. `'record'` always does, and `'missing'` for what the file lacks. */
  mode?: 'replay' | 'record' | 'missing';
  /** The requests that may reach the network and be recorded. */
  only?: Pattern;
  /** Names of headers, query keys and body fields to mask, besides the usual credentials. Or literal secrets. */
  redact?: readonly string[];
  /** Names that look like those of credentials, and are not to be masked. */
  keep?: readonly string[];
  /** Names of query keys and body fields that do not count in matching. They are not masked. */
  ignore?: readonly string[];
  /** Applied to the recorded and to the sent URL before they are compared. */
  rewriteUrl?: (url: string) => string | URL;
  /** Edits an entry after masking, or drops it by returning `false`. */
  beforeSave?: (entry: HarEntry) => unknown;
}

const NAMES: Rule = ["a list of names, such as ['x-tenant']", (value) => Array.isArray(value) && value.every(TEXT[1])];

const RULES: Record<keyof HarOptions, Rule> = {
  mode: oneOf('replay', 'record', 'missing'),
  only: ANYTHING,
  redact: NAMES,
  keep: NAMES,
  ignore: NAMES,
  rewriteUrl: FUNCTION,
  beforeSave: FUNCTION,
};

function testOf(server: StubServer, harPath: string): TestName | undefined {
  const { test } = hooksOf(server).place();
  return test && { file: test.path && relative(dirname(harPath), test.path).replaceAll(sep, '/'), name: test.name };
}

/**
 * Replays a HAR file, or records one. A relative path starts at the working directory.
 *
 * @example
 * stubServer.use(har('test/github.har'));
 * stubServer.use(har('test/github.har', { mode: 'missing', only: 'https://api.github.com/*' }));
 */
export function har(file: string | URL, options: HarOptions = {}): HandlerSet<void> {
  const path = resolveFile('har', file);
  checkOptions('the options of har()', options, RULES);
  const { mode = 'replay', only, redact = [], keep = [], ignore = [], rewriteUrl, beforeSave } = options;
  if (mode !== 'replay' && !only) {
    throw mistake(
      `The mode '${mode}' reaches the network. Name the requests that may, as in only: 'https://api.example.test/*'.`,
    );
  }
  return (server) => {
    const exists = existsSync(path);
    if (!exists && mode === 'replay') {
      throw fileError(path, '', "The file does not exist. To make it, use { mode: 'record', only: pattern }.");
    }
    // Read in every mode, so that a broken file is found before anything is sent.
    const recording = exists ? loadRecording(path) : undefined;
    if (exists && mode !== 'replay') checkWritable(path);
    const isReplaying = recording !== undefined && mode !== 'record';
    const common = { ignore, rewriteUrl, test: testOf(server, path) };
    if (mode !== 'replay')
      record(server, path, { ...common, patterns: [only!], redact, keep, beforeSave, isReplaying });
    if (isReplaying) replay(server, recording, { ...common, isRecording: mode === 'missing' });
  };
}

/** For the command: a set that passes through and records what any of the patterns match. */
export function recorder(path: string, patterns: readonly Pattern[]): HandlerSet<void> {
  if (existsSync(path)) checkWritable(path);
  return (server) =>
    record(server, path, { patterns, ignore: [], redact: [], keep: [], test: undefined, isReplaying: false });
}

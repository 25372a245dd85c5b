import { existsSync } from 'node:fs';
import type { HandlerSet, Pattern } from '../../api';
import { fileError, resolveFile } from '../documents/file';
import { mistake } from '../../checks/mistake';
import { ANYTHING, checkOptions, oneOf, TEXT, type Rule } from '../../checks/rules';
import { record } from './record';
import { loadRecording } from './recording';
import { replay } from './replay';

export interface HarOptions {
  /** `'replay'`, the default, never reaches the network. `'record'` always does, and `'missing'` for what the file lacks. */
  mode?: 'replay' | 'record' | 'missing';
  /** The requests that may reach the network and be recorded. */
  only?: Pattern;
  /** Names of headers, query keys and body fields to mask, besides the usual credentials. */
  redact?: readonly string[];
  /** Names that look like those of credentials, and are not to be masked. */
  keep?: readonly string[];
}

const NAMES: Rule = ["a list of names, such as ['x-tenant']", (value) => Array.isArray(value) && value.every(TEXT[1])];

const RULES: Record<keyof HarOptions, Rule> = {
  mode: oneOf('replay', 'record', 'missing'),
  only: ANYTHING,
  redact: NAMES,
  keep: NAMES,
};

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
  const { mode = 'replay', only, redact = [], keep = [] } = options;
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
    const isReplaying = recording !== undefined && mode !== 'record';
    if (mode !== 'replay') record(server, path, only!, { redact, keep }, isReplaying);
    if (isReplaying) replay(server, recording);
  };
}

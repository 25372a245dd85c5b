import { mkdirSync, mkdtempSync, existsSync, renameSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';

// A shell command such as `NODE_OPTIONS=--no-warnings node cli.js` drops our preload. A `node` of ours, first on the
// PATH of such a command, puts it back.

const SCRIPT = `#!/bin/sh
folder=\${0%/*}
case $PATH in *"$folder":*) PATH=\${PATH%%"$folder":*}\${PATH#*"$folder":} ;; esac
case $NODE_OPTIONS in *"$STUBWRIGHT_PRELOAD"*) ;; *) export NODE_OPTIONS="$STUBWRIGHT_PRELOAD $NODE_OPTIONS" ;; esac
exec node "$@"
`;

function maySetNodeOptions([file = '', ...args]: readonly string[]): boolean {
  const isShell = /^(ba|da|z)?sh$/.test(basename(file));
  return file.endsWith('.sh') || (isShell && args.some((arg) => /NODE_OPTIONS|\.sh\b/.test(arg)));
}

/** The variables for `command`, if it needs the shim. That goes beside `caFile`, and is removed with it. */
export function shimVariables(
  command: readonly string[],
  path: string | undefined,
  caFile: string,
  preload: string,
): Record<string, string> {
  const parent = dirname(caFile);
  if (process.platform === 'win32' || !path || !maySetNodeOptions(command) || !existsSync(parent)) return {};
  const folder = join(parent, 'bin');
  if (!existsSync(join(folder, 'node'))) {
    // Written elsewhere first, because another process may be about to run it.
    const draft = join(mkdtempSync(folder), 'node');
    writeFileSync(draft, SCRIPT, { mode: 0o755 });
    mkdirSync(folder, { recursive: true });
    renameSync(draft, join(folder, 'node'));
  }
  return { PATH: `${folder}:${path}`, STUBWRIGHT_PRELOAD: preload };
}

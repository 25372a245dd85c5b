import { resolve } from 'node:path';
import { Command, CommanderError, InvalidArgumentError } from 'commander';
import { CompiledPattern } from '../matching/pattern';
import { messageOf } from '../platform/values';
import type { HostOptions } from './host';
import { UsageError } from './output';
import type { ServeOptions } from './serve';

type Call =
  | { readonly name: 'run'; readonly options: HostOptions; readonly command: [string, ...string[]] }
  | { readonly name: 'serve'; readonly options: ServeOptions }
  | { readonly name: 'report'; readonly folder: string }
  | { readonly name: 'help' };

const DEFAULT_KEEP = 1000;

const FILES_HELP = `
A stub file is one of these, known by its content. Later files take priority.
  .ts, .js, .mjs, .cjs   export default (stubServer) => { stubServer.mockGet('/me', { body: { id: 7 } }); };
                         or a list of msw handlers
  JSON or YAML           [{ "request": "GET /me", "reply": { "statusCode": 200, "body": { "id": 7 } } }]
  OpenAPI                Replies are generated, and requests are checked
  HAR                    The recording is replayed`;

const CONTROL_HELP = `
Under /__stubwright/, the port has a page (GET /) and a control API:
  GET /health, POST /stubs, GET /exchanges, POST /verify, POST /reset, POST /sessions`;

const EXAMPLES = `
Examples:
  stubwright run stubs.ts -- pytest
  stubwright serve pets.yaml stubs.ts --watch
  STUBWRIGHT_REPORT=.stubwright npm test; stubwright report`;

function wholeNumber(min: number, max: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && +text >= min && +text <= max) return +text;
    throw new InvalidArgumentError(`Give a whole number from ${min} to ${max}.`);
  };
}

function origin(text: string): string {
  const url = URL.parse(text);
  if (url && /^https?:$/.test(url.protocol) && url.href === `${url.origin}/`) return url.origin;
  throw new InvalidArgumentError('Give a scheme and a host with no path, such as https://api.example.test.');
}

function pattern(text: string): string {
  try {
    new CompiledPattern(text);
    return text;
  } catch (error) {
    throw new InvalidArgumentError(messageOf(error));
  }
}

function repeated(parse: (text: string) => string): (text: string, earlier?: string[]) => string[] {
  return (text, earlier = []) => [...earlier, parse(text)];
}

function withStubFiles(command: Command): Command {
  return command
    .argument('[files...]', 'stub files')
    .option(
      '--passthrough <pattern>',
      "let what no stub answers out, as in 'https://api.example.test/*' (repeatable)",
      repeated(pattern),
    )
    .option('--record <file>', 'save what was passed through as a masked HAR file, on exit')
    .addHelpText('after', `${FILES_HELP}\n${CONTROL_HELP}`);
}

function hostOptions(files: string[], flags: Partial<HostOptions>): HostOptions {
  const { passthrough = [], record, cors = [], keep = DEFAULT_KEEP, host = '127.0.0.1', port = 0, origin } = flags;
  if (record === '') throw new UsageError('--record needs the name of a file, such as api.har.');
  if (record !== undefined && passthrough.length === 0)
    throw new UsageError(
      "--record saves what is passed through, so add --passthrough, as in --passthrough 'https://api.example.test/*'.",
    );
  return {
    files: files.map((file) => resolve(file)),
    passthrough,
    record: record && resolve(record),
    cors,
    keep,
    host,
    port,
    origin,
  };
}

export function parseArguments(args: string[]): Call {
  // What follows is the child's, whatever it looks like.
  const end = args[0] === 'run' && args.includes('--') ? args.indexOf('--') : args.length;
  const [child, ...childArgs] = args.slice(end + 1);
  let call: Call = { name: 'help' };
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- by its name, which holds wherever the bundle is
  const { version } = require('stubwright/package.json') as { version: string };
  const program = new Command('stubwright')
    .description('Serves HTTP stubs to any program. A request that nobody stubbed fails, says why, and sends nothing.')
    .version(version)
    .addHelpText('after', `${FILES_HELP}\n${EXAMPLES}`)
    .configureOutput({ outputError: () => undefined })
    .exitOverride();

  withStubFiles(program.command('run'))
    .usage('[options] [files...] -- <command...>')
    .summary('run a command, and answer its requests from stubs')
    .description(
      "Runs a command, and answers its requests by their real URLs. STUBWRIGHT_URL is set to the port. The exit code is the command's, or 1 if that is 0 and a request has missed.",
    )
    .action((files: string[], flags: Partial<HostOptions>) => {
      if (!child) throw new UsageError('Name the command after --, as in: stubwright run stubs.ts -- pytest');
      call = { name: 'run', options: hostOptions(files, flags), command: [child, ...childArgs] };
    });

  withStubFiles(program.command('serve'))
    .description('serve stubs on a port, with a page that shows the traffic')
    .option('--port <number>', 'the port, or 0 for a free one', wholeNumber(0, 65535), 4010)
    .option('--host <address>', 'the address. Beyond loopback, the page and the control API need a token', '127.0.0.1')
    .option('--watch', 'load the files again when they, or what they import, change')
    .option('--origin <url>', 'count a direct request as sent there, as in https://api.example.test', origin)
    .option(
      '--cors <origin>',
      'answer the pages of this origin, besides those on loopback (repeatable)',
      repeated(origin),
    )
    .option('--ca-dir <folder>', 'keep the certificate authority there between starts')
    .option('--keep <number>', 'how many exchanges to keep in memory', wholeNumber(1, 1_000_000), DEFAULT_KEEP)
    .option('--quiet', 'print failures only')
    .action((files: string[], flags: ServeOptions) => {
      call = { name: 'serve', options: { ...flags, ...hostOptions(files, flags) } };
    });

  program
    .command('report')
    .summary('show what a test suite sent, as one HTML file')
    .description(
      'Writes dir/index.html for the latest suite that ran with STUBWRIGHT_REPORT=dir, and prints unused stubs and OpenAPI coverage.',
    )
    .argument('[dir]', 'the folder that STUBWRIGHT_REPORT named', '.stubwright')
    .action((folder: string) => void (call = { name: 'report', folder: resolve(folder) }));

  try {
    program.parse(args.length > 0 ? args.slice(0, end) : ['--help'], { from: 'user' });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    const reason = error.message.replace(/^error: /, '').replaceAll('\n', ' ');
    if (error.exitCode !== 0) throw new UsageError(/[.)]$/.test(reason) ? reason : `${reason}. See --help.`);
  }
  return call;
}

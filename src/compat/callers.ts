import { sep } from 'node:path';

// Some HTTP clients open a socket or look a name up before they tell anyone that it is for HTTP. They are known by the
// file that makes the call, or in a bundle, by the class.

const OWN_FOLDER = __dirname + sep;
const STACK_DEPTH = 24;
/** Room for the wrappers that instrumentation puts between a library and Node. */
const NEAR_FRAMES = 4;

interface Caller {
  file: string;
  name: string | null;
  type: string | null;
}

function callers(): Caller[] {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- only put back
  const { prepareStackTrace, stackTraceLimit } = Error;
  const trace: { stack?: NodeJS.CallSite[] } = {};
  Object.assign(Error, { prepareStackTrace: (_: Error, sites: unknown) => sites, stackTraceLimit: STACK_DEPTH });
  try {
    Error.captureStackTrace(trace);
    return trace
      .stack!.map((site) => ({
        file: site.getFileName() ?? '',
        name: site.getFunctionName(),
        type: site.getTypeName(),
      }))
      .filter(
        ({ file }) => file !== '' && !file.startsWith(OWN_FOLDER) && !/^node:(net|dns|_tls|internal\/tls)/.test(file),
      )
      .map((caller) => ({ ...caller, file: caller.file.replaceAll('\\', '/') }));
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  }
}

/** The HTTP client that is opening a socket right now, if it is one of these. */
export function connectingClient(): 'undici' | 'http2' | 'grpc' | undefined {
  for (const [index, { file, name, type }] of callers().entries()) {
    if (name === 'connect' && /\/undici\/(undici$|lib\/)/.test(file)) return 'undici';
    if (name === 'connect' && file === 'node:internal/http2/core') return 'http2';
    const isGrpc = file.endsWith('/grpc-js/build/src/transport.js') || type === 'Http2SubchannelConnector';
    if (index <= NEAR_FRAMES && isGrpc) return 'grpc';
  }
  return undefined;
}

/** Whether it is an HTTP client that is looking a name up right now. */
export function isHttpClientLookup(): boolean {
  const pattern = /\/(undici\/lib\/interceptor\/dns|grpc-js\/build\/src\/resolver-dns)\.js$/;
  const isLookingUp = ({ file, type }: Caller): boolean =>
    pattern.test(file) || type === 'DnsResolver' || type === 'DNSInstance';
  return callers().slice(0, NEAR_FRAMES).some(isLookingUp) || connectingClient() === 'undici';
}

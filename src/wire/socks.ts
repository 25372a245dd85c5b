import { isIPv4 } from 'node:net';
import type { Duplex } from 'node:stream';
import type { Connect } from './connection';
import { readBytes } from './streams';

// The client takes us for its SOCKS proxy. Its handshake is kept, to be repeated to the real one on passthrough.

const NO_AUTHENTICATION = 0;
const PASSWORD = 2;
const CONNECT = 1;
const [IPV4, NAME, IPV6] = [1, 3, 4];
const SOCKS4_GRANTED = 0x5a;

export interface SocksTunnel {
  readonly host: string;
  readonly port: number;
  /** Repeats the handshake on a real connection to the proxy. `address` takes the place of an IPv4 address in it. */
  replay(proxy: Duplex, address: string | undefined): Promise<void>;
}

async function readCounted(socket: Duplex): Promise<Buffer> {
  const count = await readBytes(socket, 1);
  return Buffer.concat([count, await readBytes(socket, count[0]!)]);
}

async function readTerminated(socket: Duplex): Promise<Buffer> {
  const bytes: number[] = [];
  while (bytes.at(-1) !== 0) bytes.push((await readBytes(socket, 1))[0]!);
  return Buffer.from(bytes);
}

/** A SOCKS5 request and its reply have the same layout. */
async function readMessage(socket: Duplex): Promise<{ bytes: Buffer; host: string; port: number }> {
  const start = await readBytes(socket, 4);
  const type = start[3];
  const address = await (type === NAME ? readCounted(socket) : readBytes(socket, type === IPV6 ? 16 : 4));
  const port = await readBytes(socket, 2);
  const groups = (): string => address.toString('hex').replace(/.{4}(?!$)/g, '$&:');
  const host = type === NAME ? address.toString('utf8', 1) : type === IPV6 ? groups() : address.join('.');
  return { bytes: Buffer.concat([start, address, port]), host, port: port.readUInt16BE() };
}

function withAddress(request: Buffer, address: string | undefined): Buffer {
  const copy = Buffer.from(request);
  if (address && isIPv4(address)) copy.set(address.split('.').map(Number), 4);
  return copy;
}

function expectSuccess(isSuccess: boolean, step: string): void {
  if (!isSuccess) throw new Error(`The SOCKS proxy refused the ${step}.`);
}

async function acceptSocks5(socket: Duplex): Promise<SocksTunnel> {
  const methods = await readCounted(socket);
  const method = methods.includes(PASSWORD, 1) ? PASSWORD : NO_AUTHENTICATION;
  socket.write(Buffer.of(5, method));
  let login: Buffer | undefined;
  if (method === PASSWORD) {
    login = Buffer.concat([await readBytes(socket, 1), await readCounted(socket), await readCounted(socket)]);
    socket.write(Buffer.of(1, 0));
  }
  const { bytes, host, port } = await readMessage(socket);
  expectSuccess(bytes[1] === CONNECT, 'command');
  socket.write(Buffer.of(5, 0, 0, IPV4, 0, 0, 0, 0, 0, 0));

  const replay: SocksTunnel['replay'] = async (proxy, address) => {
    proxy.write(Buffer.concat([Buffer.of(5), methods]));
    const [, chosen] = await readBytes(proxy, 2);
    expectSuccess(chosen === NO_AUTHENTICATION || (chosen === PASSWORD && login !== undefined), 'ways to log in');
    if (chosen === PASSWORD) {
      proxy.write(login);
      expectSuccess((await readBytes(proxy, 2))[1] === 0, 'login');
    }
    proxy.write(withAddress(bytes, address));
    expectSuccess((await readMessage(proxy)).bytes[1] === 0, 'connection');
  };
  return { host, port, replay };
}

async function acceptSocks4(socket: Duplex): Promise<SocksTunnel> {
  const start = Buffer.concat([Buffer.of(4), await readBytes(socket, 7)]);
  const user = await readTerminated(socket);
  // In SOCKS4a, an address of 0.0.0.x says that a name follows.
  const name = start.readUInt32BE(4) < 256 ? await readTerminated(socket) : Buffer.alloc(0);
  expectSuccess(start[1] === CONNECT, 'command');
  socket.write(Buffer.of(0, SOCKS4_GRANTED, 0, 0, 0, 0, 0, 0));

  const replay: SocksTunnel['replay'] = async (proxy, address) => {
    proxy.write(Buffer.concat([withAddress(start, address), user, name]));
    expectSuccess((await readBytes(proxy, 8))[1] === SOCKS4_GRANTED, 'connection');
  };
  const host = name.length > 0 ? name.toString('utf8', 0, name.length - 1) : start.subarray(4).join('.');
  return { host, port: start.readUInt16BE(2), replay };
}

export async function acceptSocks(socket: Duplex): Promise<SocksTunnel> {
  const [version] = await readBytes(socket, 1);
  return version === 5 ? acceptSocks5(socket) : acceptSocks4(socket);
}

/** `resolve` gives the real address, where the client has asked for a stand-in. */
export function connectThroughSocks(connect: Connect, tunnel: SocksTunnel, resolve?: () => Promise<string>): Connect {
  return async () => {
    const address = await resolve?.();
    const proxy = await connect();
    try {
      await tunnel.replay(proxy, address);
    } catch (error) {
      proxy.destroy();
      throw error;
    }
    return proxy;
  };
}

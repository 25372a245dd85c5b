import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { createServer as createTlsServer, type TlsOptions } from 'node:tls';
import { contextForServerName } from '../compat/tls';
import { LiveRequest } from '../engine/live-request';
import { forwardingRulesOf, tablesOf } from '../engine/reach';
import { isThroughPort, type PortSender, type Sender } from '../engine/sender';
import { refusalOf } from '../engine/submit';
import { addressOfTarget } from '../http/recorded-request';
import { Refusal } from '../http/refusal';
import { ABSOLUTE_URL, addressOf, normalOrigin, originOf, splitPath } from '../http/target';
import { ignore } from '../platform/values';
import { authority } from './authority';
import { Connection, type Endpoint, type ExpectedRequest, type Forwarding } from './connection';
import { awaitFirstBytes, isHttp2Start, isTlsStart } from './first-bytes';
import type { Front } from './front';
import { Http1Server } from './http1';
import { acceptHttp2 } from './http2';
import { LOGIN_HEADER, type Logins } from './logins';
import { SCHEME_HEADER } from './port-tunnels';
import { splice } from './streams';

const PROTOCOLS = ['h2', 'http/1.1', 'http/1.0'];
const OWN_HOSTS = ['localhost', '127.0.0.1', '::1'];
/** Chromium sends this before it connects again, when it has been told to ignore certificate errors. */
const RETRIED_BY_BROWSERS = /ALERT_CERTIFICATE_UNKNOWN$/;

/** What is known of one TCP connection, at one depth of its tunnels and TLS. */
interface Route {
  readonly tcp: Socket;
  readonly endpoint: Endpoint;
  readonly sender: Sender;
}

function secureOrigin(origin: string): string {
  const { hostname, port } = addressOf(origin);
  return originOf('https:', hostname, port);
}

function onServerName(protocols: string[]): TlsOptions['SNICallback'] {
  return (name, done) => {
    try {
      done(null, contextForServerName(authority().identityOf([name]), protocols));
    } catch (error) {
      done(error as Error);
    }
  };
}

const TRUST = 'Its client may not trust the authority, which is in SSL_CERT_FILE, and is the "ca" that listen() gives.';

function refuseTunnel({ sender }: Route, origin: string, reason: string): void {
  refusalOf(sender, { method: 'CONNECT', target: splitPath(origin, '/'), headers: [] }, new Refusal(reason));
}

function couldBeStubbed({ sender }: Route, origin: string): boolean {
  const address = addressOfTarget(splitPath(origin, '/'));
  return tablesOf(sender).some(({ stubs }) =>
    stubs.some(({ definition }) => definition.pattern.url?.matchesOrigin(address) ?? true),
  );
}

/** The connections of one real port. Their first bytes tell the protocols apart, also inside a tunnel or TLS. */
export class PortConnections {
  /** The port is closing them itself. */
  isClosed = false;
  readonly #sender: PortSender;
  readonly #front: Front | undefined;
  readonly #logins: Logins;
  readonly #forwarding: Forwarding | undefined;
  readonly #routes = new WeakMap<Connection, Route>();
  readonly #http1 = new Http1Server(this.#openTunnel.bind(this), (protocol) => protocol === 'websocket');

  /** `sender` is for the clients that have no login. */
  constructor(sender: PortSender, logins: Logins, forwarding: Forwarding | undefined, front: Front | undefined) {
    this.#front = front;
    this.#forwarding = forwarding;
    this.#sender = sender;
    this.#logins = logins;
  }

  accept(tcp: Socket, url: string): void {
    this.#listenTo(tcp, { tcp, endpoint: { origin: url, peer: url }, sender: this.#sender });
  }

  #listenTo(socket: Duplex, route: Route): void {
    awaitFirstBytes(socket.on('error', ignore), (start) => {
      // As in Node's own servers, only that for plain HTTP/1.1 closes a connection by itself when its client has.
      if (isTlsStart(start) || isHttp2Start(start)) socket.allowHalfOpen = false;
      if (isTlsStart(start)) return this.#startTls(socket, route);
      const { tcp, endpoint, sender } = route;
      const unexpected = (headers: IncomingHttpHeaders = {}, target = '/'): ExpectedRequest => {
        const front = endpoint.isTunnel || ABSOLUTE_URL.test(target) ? undefined : this.#front;
        if (front) return { request: new LiveRequest(this.#directSender(front)), origin: front.origin, front };
        const child =
          this.#logins.senderOf(headers[LOGIN_HEADER] as string) ??
          this.#logins.senderOf(headers['proxy-authorization']);
        return { request: new LiveRequest(child ?? sender), isProxied: child !== undefined || sender.kind !== 'port' };
      };
      const reset = (): void => void tcp.resetAndDestroy();
      const connection = new Connection(socket, { endpoint, unexpected, reset, forwarding: this.#forwarding });
      if (isHttp2Start(start)) return acceptHttp2(connection, this.#forwarding);
      this.#routes.set(connection, route);
      this.#http1.accept(connection);
      socket.resume();
    });
  }

  #directSender({ origin }: Front): PortSender {
    const { file, server } = this.#sender;
    return { kind: origin ? 'proxy' : 'port', file, server };
  }

  #openTunnel(connection: Connection, { url, headers }: IncomingMessage, start: Buffer): void {
    const { socket, endpoint } = connection;
    const route = this.#routes.get(connection)!;
    const plain = normalOrigin(`http://${url}`);
    const origin = headers[SCHEME_HEADER] === 'https' ? secureOrigin(plain) : plain;
    const sender = this.#logins.senderOf(headers['proxy-authorization']) ?? route.sender;
    socket.write('HTTP/1.1 200 Connection Established\r\n\r\n');
    if (start.length > 0) socket.unshift(start);
    // Its client trusts the real server's certificate, and may not trust ours.
    if (!headers[SCHEME_HEADER] && isThroughPort(sender) && sender.reaches?.(plain)) {
      return void this.#forwarding!.connectTo(plain)().then(
        (far) => splice(socket, far),
        () => route.tcp.resetAndDestroy(),
      );
    }
    this.#listenTo(socket, { ...route, sender, endpoint: { ...endpoint, origin, isTunnel: true } });
  }

  /** A server for this one connection, because a client that names no server needs the certificate of its tunnel. */
  #startTls(socket: Duplex, route: Route): void {
    const { endpoint, sender, tcp } = route;
    const { hostname } = addressOf(endpoint.origin);
    const origin = secureOrigin(endpoint.origin);
    const isFromChild = (): boolean => sender !== this.#sender && !this.isClosed;
    const identity = authority().identityOf(endpoint.isTunnel ? [hostname] : [...new Set([...OWN_HOSTS, hostname])]);
    // What is passed on keeps its protocol, and every real server speaks HTTP/1.1.
    const address = addressOfTarget(splitPath((!endpoint.isTunnel && this.#front?.origin) || origin, '/'));
    const mayPass = forwardingRulesOf(sender).some(({ pattern }) => pattern.url?.matchesOrigin(address) ?? true);
    const ALPNProtocols = sender.kind === 'browser' ? ['http/1.1'] : mayPass ? ['http/1.1', 'h2'] : PROTOCOLS;
    createTlsServer({ ...identity, SNICallback: onServerName(ALPNProtocols), ALPNProtocols })
      .on('secureConnection', (secure) => {
        let hasSpoken = false;
        secure
          .once('data', () => (hasSpoken = true))
          .on('close', () => {
            // Some clients judge the certificate only now. Others open spare connections to a host that they use.
            if (!hasSpoken && isFromChild() && !couldBeStubbed(route, origin))
              refuseTunnel(route, origin, `It sent no request. ${TRUST}`);
          });
        this.#listenTo(secure, { ...route, endpoint: { ...endpoint, origin } });
      })
      .on('tlsClientError', ({ code = '', reason = 'closed' }: { code?: string; reason?: string }) => {
        // Any other error is a client's going away, as a browser's often does.
        const isFailure = code.startsWith('ERR_SSL_') && !RETRIED_BY_BROWSERS.test(code);
        if ((isFailure && sender.kind !== 'browser') || isFromChild())
          refuseTunnel(route, origin, `Its TLS handshake failed (${reason}). ${TRUST}`);
        tcp.destroy();
      })
      .emit('connection', socket);
  }
}

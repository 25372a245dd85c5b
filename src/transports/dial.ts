import http, { type ClientRequest, type RequestOptions } from 'node:http';
import https from 'node:https';
import type { Duplex } from 'node:stream';
import type { RequestLine, Upstream } from './forward';

/** Makes the real connection that the client asked for and did not get. */
export type Dial = () => Duplex | Promise<Duplex>;

// Taken at load, ahead of any instrumentation that has seen this request once already.
const { request: httpRequest } = http;
const { request: httpsRequest } = https;
let passing = false;

/** True while we are making a real request or connection that has been allowed. */
export function isPassing(): boolean {
  return passing;
}

export function pass<Result>(connect: () => Result): Result {
  passing = true;
  try {
    return connect();
  } finally {
    passing = false;
  }
}

export function realRequest(options: RequestOptions): ClientRequest {
  // Some proxy agents tell http from https by looking for node:https in the stack.
  return pass(() => (options.protocol === 'https:' ? httpsRequest : httpRequest)(options));
}

/** One real connection for each request. */
export function upstreamOver(dial: Dial): Upstream {
  const createConnection = (_options: unknown, done: (error: Error | null, socket: Duplex) => void): undefined => {
    new Promise<Duplex>((resolve) => resolve(dial())).then(
      (socket) =>
        done(
          null,
          socket.on('free', () => socket.destroy()),
        ),
      done as (error: Error) => void,
    );
  };
  return (line) => realRequest({ ...line, setHost: false, createConnection });
}

export function dialThroughTunnel(proxy: Upstream, connect: RequestLine): Dial {
  return () =>
    new Promise((resolve, reject) => {
      const request = proxy(connect).on('error', reject);
      request.on('connect', ({ statusCode }, socket) => {
        if (statusCode === 200) return resolve(socket);
        socket.destroy();
        reject(new Error(`The proxy answered ${statusCode} to CONNECT ${connect.path}.`));
      });
      request.end();
    });
}

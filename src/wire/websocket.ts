import type { IncomingMessage } from 'node:http';
import type * as Ws from 'ws';
import { loadLater } from '../compat/load-later';
import type { LiveRequest } from '../engine/live-request';
import type { Upgrade } from '../engine/outcome';
import { maxBodyBytesOf } from '../engine/reach';
import { realSetImmediate } from '../platform/clock';
import type { MessageSocket } from '../replies/websocket';

const loadWs = loadLater<typeof Ws>('ws');

const SWITCHING = { statusCode: 101, statusText: 'Switching Protocols', headers: [] };
const MAX_PAYLOAD = 2 ** 31 - 1;

/** Compression is accepted, and without a shared context a client sends its small messages as they are. */
const COMPRESSION = { clientNoContextTakeover: true, serverNoContextTakeover: true };

/** Completes a handshake, and speaks WebSocket for as long as the request lasts. `start` is what followed its head. */
export function acceptWebSocket(message: IncomingMessage, start: Buffer, request: LiveRequest, upgrade: Upgrade): void {
  const { WebSocketServer } = loadWs();
  const server = new WebSocketServer({
    noServer: true,
    clientTracking: false,
    maxPayload: Math.min(maxBodyBytesOf(request.sender), MAX_PAYLOAD),
    perMessageDeflate: COMPRESSION,
    handleProtocols: ([first]) => upgrade.protocol ?? first!,
  });
  server.handleUpgrade(message, message.socket, start, (webSocket) => {
    request.noteHead(SWITCHING);
    request.keepAlive();
    const socket: MessageSocket = {
      send: (data) => webSocket.send(data, { compress: false }),
      close: (code, reason) => webSocket.close(code, reason),
      terminate: () => {
        // What the client can take of earlier messages is delivered first, as the kernel would have it by now.
        webSocket.pause();
        realSetImmediate(() => webSocket.terminate());
      },
    };
    const listener = upgrade.open(socket);
    webSocket.on('message', (content, isBinary) => listener.onMessage(content as Buffer, isBinary));
    webSocket.on('close', (code, reason) => listener.onClose(code, reason.toString()));
    // Any other error is a malformed frame. ws has closed the connection, with the code that says so.
    webSocket.on('error', ({ code }: NodeJS.ErrnoException) => {
      if (/^WS_ERR_UNSUPPORTED_(MESSAGE|DATA_PAYLOAD)_LENGTH$/.test(code ?? '')) listener.onTooLarge();
    });
  });
}

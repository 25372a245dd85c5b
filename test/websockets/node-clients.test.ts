import * as undici from 'undici';
import WebSocket from 'ws';
import { describeWebSocketParity, FRAME_SCENARIOS } from './parity';

describeWebSocketParity('ws', WebSocket, FRAME_SCENARIOS);
describeWebSocketParity("undici's WebSocket", undici.WebSocket);
if (globalThis.WebSocket) describeWebSocketParity("Node's WebSocket", globalThis.WebSocket);

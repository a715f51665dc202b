import { createServer, type IncomingMessage, type RequestListener, type ServerResponse } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { TLSSocket } from 'node:tls';
import type { APIGatewayProxyEventV2, APIGatewayProxyStructuredResultV2 } from 'aws-lambda';
import type { FunctionName } from '../../functions/catalog.ts';
import { MAX_BODY_BYTES } from '../../functions/http.ts';
import { isLoopback } from '../../gateway/transport/addresses.ts';
import type { HostPort } from '../../shared/sip/endpoint.ts';
import { formatHostPort } from '../../shared/sip/uri.ts';
import { describeError, type Telemetry } from '../../shared/telemetry/telemetry.ts';
import { routeRequest } from './http-event.ts';
import { listen } from './listen.ts';

/** In PEM. `ca` holds the authorities that clients' certificates must chain to. */
export interface TlsFiles {
  readonly cert: string;
  readonly key: string;
  readonly ca: string;
}

export type InvokeHttp = (
  name: FunctionName,
  event: APIGatewayProxyEventV2,
) => Promise<APIGatewayProxyStructuredResultV2>;

export interface HttpApi {
  readonly address: HostPort;
  /** The functions need the API's URL, so they come after it is bound. Until then it answers 503. */
  attach(invoke: InvokeHttp): void;
  close(): Promise<void>;
}

/** API Gateway's own limit. */
const MAX_PAYLOAD_BYTES = 10 * 1024 * 1024;
const MAX_CONNECTIONS = 2000;
const LIMITS = {
  headersTimeout: 10_000,
  requestTimeout: 30_000,
  keepAliveTimeout: 65_000,
  connectionsCheckingInterval: 5000,
};

/** Stands where API Gateway does: ends mutual TLS, and turns each request into its function's event. */
export async function listenHttpApi(bind: HostPort, tls: TlsFiles | undefined, telemetry: Telemetry): Promise<HttpApi> {
  if (!tls && !isLoopback(bind.host)) {
    throw new Error(`the API gives out callers' locations, so on ${bind.host} it needs client certificates (--certs)`);
  }
  let invoke: InvokeHttp | undefined;
  const onRequest: RequestListener = (request, response) => {
    answer(request, response, invoke).catch((error) => {
      if (request.socket.destroyed) return;
      telemetry.log('error', 'An API request failed', { error: describeError(error) });
      sendMessage(response, 500, 'Internal Server Error');
    });
  };
  const server = tls
    ? createTlsServer({ ...LIMITS, ...tls, requestCert: true, handshakeTimeout: LIMITS.headersTimeout }, onRequest)
    : createServer(LIMITS, onRequest);
  server.maxConnections = MAX_CONNECTIONS;
  server.on('tlsClientError', (error: NodeJS.ErrnoException, socket: TLSSocket) => {
    telemetry.metric('ApiRequestsRefused', 1);
    telemetry.log('warn', 'Refused a client', { reason: String(socket.authorizationError ?? error.code) });
  });
  const address = await listen(server, bind).catch((cause) => {
    const why = cause.code === 'EADDRINUSE' ? 'another program is using it (EADDRINUSE)' : describeError(cause);
    throw new Error(`Can't serve the API on ${formatHostPort(bind)}: ${why}`, { cause });
  });
  server.on('error', (error) => telemetry.log('error', "The API's port failed", { error: describeError(error) }));
  return {
    address,
    attach(attached) {
      invoke = attached;
    },
    async close() {
      server.close();
      server.closeAllConnections();
    },
  };
}

async function answer(request: IncomingMessage, response: ServerResponse, invoke?: InvokeHttp): Promise<void> {
  const body = await readBody(request);
  if (!body) return sendMessage(response, 413, `The request is larger than ${MAX_PAYLOAD_BYTES} bytes`, CLOSE);
  if (!invoke) return sendMessage(response, 503, 'Starting');
  const { socket } = request;
  const routed = routeRequest({
    method: request.method ?? '',
    target: pathAndQuery(request.url ?? ''),
    headers: Object.fromEntries(Object.entries(request.headersDistinct).map(([name, all]) => [name, all?.join(',')])),
    body,
    sourceIp: socket.remoteAddress ?? '',
    certificate: socket instanceof TLSSocket ? socket.getPeerX509Certificate() : undefined,
  });
  if ('allowed' in routed) {
    if (routed.allowed.length === 0) return sendMessage(response, 404, 'Not Found');
    return sendMessage(response, 405, 'Method Not Allowed', { allow: routed.allowed.join(', ') });
  }
  const result = await invoke(routed.functionName, routed.event);
  response.statusCode = result.statusCode ?? 200;
  for (const [name, value] of Object.entries(result.headers ?? {})) response.setHeader(name, String(value));
  response.end(Buffer.from(result.body ?? '', result.isBase64Encoded ? 'base64' : 'utf8'));
}

const CLOSE = { connection: 'close' };

/** Of a body that its function will refuse, keeps just enough for it to do so. Undefined past API Gateway's limit. */
async function readBody(request: IncomingMessage): Promise<Buffer | undefined> {
  const kept: Buffer[] = [];
  let size = 0;
  for await (const chunk of request.iterator({ destroyOnReturn: false })) {
    if (size <= MAX_BODY_BYTES) kept.push(chunk);
    size += chunk.length;
    if (size > MAX_PAYLOAD_BYTES) return undefined;
  }
  return Buffer.concat(kept);
}

/** A server must accept a target in absolute form (RFC 9112 3.2.2). */
function pathAndQuery(target: string): string {
  return target.replace(/^https?:\/\/[^/]*/i, '');
}

function sendMessage(response: ServerResponse, status: number, message: string, headers = {}): void {
  response.writeHead(status, { 'content-type': 'application/json', ...headers }).end(JSON.stringify({ message }));
}

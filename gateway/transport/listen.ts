import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { type AddressInfo, createServer, isIP, type Server, type Socket } from 'node:net';
import { createSecureContext, createServer as createTlsServer, type SecureContext } from 'node:tls';
import { createEndpoint } from '../../shared/sip/create-endpoint.ts';
import type { HostPort, SipEndpoint, TransactionUser } from '../../shared/sip/endpoint.ts';
import { DEFAULT_MAX_CONNECTIONS } from '../../shared/sip/limits.ts';
import { formatHostPort } from '../../shared/sip/uri.ts';
import type { Wire } from '../../shared/sip/wire.ts';
import { describeError, type Telemetry } from '../../shared/telemetry/telemetry.ts';
import type { Clock } from '../../shared/time/clock.ts';
import type { Random } from '../../shared/time/random.ts';
import { reachableAddress } from './addresses.ts';
import { CONNECT_TIMEOUT_MS } from './connection.ts';
import { Connections } from './connections.ts';
import { Datagrams } from './datagrams.ts';
import { cachingDns } from './dns.ts';
import { contextOptions, type TlsCredentials } from './tls.ts';

export interface TlsOptions extends TlsCredentials {
  /** Where to take TLS connections. Without it, TLS is only used toward next hops. */
  readonly bind?: HostPort;
}

export interface ListenOptions {
  /** For UDP and TCP. Port 0 finds one that is free for both. */
  readonly bind: HostPort;
  /** What Via says, if not the bound address. */
  readonly advertise?: { readonly host: string; readonly port?: number };
  readonly tls?: TlsOptions;
  readonly dns?: { readonly servers: readonly string[] };
  readonly outboundProxy?: string;
  readonly maxConnections?: number;
  readonly clock: Clock;
  readonly random: Random;
  readonly telemetry: Telemetry;
}

export interface ListeningEndpoint extends SipEndpoint {
  readonly connectionCount: number;
  close(): Promise<void>;
}

/** A port that can't be opened. */
class ListenError extends Error {
  override readonly name = 'ListenError';
}

const FREE_PORT_TRIES = 20;

/** Opens a SIP port, and puts a transaction layer and its user on it. */
export async function listenSip(
  options: ListenOptions,
  makeUser: (endpoint: SipEndpoint) => TransactionUser,
): Promise<ListeningEndpoint> {
  const { clock, random, telemetry, tls = {}, maxConnections = DEFAULT_MAX_CONNECTIONS } = options;
  const secureOptions = contextOptions(tls);
  const host = await numericHost(options.bind.host);
  const secure = tls.bind && (await openTlsServer(tls.bind, tls, maxConnections));
  const { server, datagrams, port } = await openPlainPort({ host, port: options.bind.port }, clock).catch((error) => {
    secure?.server.close();
    throw error;
  });

  let clientContext: SecureContext | undefined;
  const connections = new Connections({
    localAddress: host,
    maxConnections,
    clock,
    clientContext: () => (clientContext ??= createSecureContext(secureOptions)),
    onMessage: (bytes, source) => endpoint.receive(bytes, source),
    onBroken: (head, source, status, why) => endpoint.reject(head, source, status, why),
  });
  const dns = cachingDns(options.dns?.servers ?? [], clock);
  const ownHost = options.advertise?.host ?? reachableAddress(host);
  const endpoint = createEndpoint(
    {
      address: { host: ownHost, port: options.advertise?.port || port },
      tlsAddress: secure && { host: options.advertise?.host ?? reachableAddress(secure.host), port: secure.port },
      wire: wireOver(datagrams, connections),
      dns,
      outboundProxy: options.outboundProxy,
      clock,
      random,
      telemetry,
    },
    makeUser,
  );
  datagrams.onMessage = endpoint.receive;
  server.removeAllListeners('connection').on('connection', (socket) => connections.accept(socket, 'tcp'));
  secure?.server.on('secureConnection', (socket) => connections.accept(socket, 'tls'));
  const servers = secure ? [server, secure.server] : [server];
  for (const each of servers) {
    each.on('error', (error) =>
      telemetry.log('error', 'A connection was not accepted', { cause: describeError(error) }),
    );
  }

  return {
    address: endpoint.address,
    tlsAddress: endpoint.tlsAddress,
    request: endpoint.request,
    sendAck: endpoint.sendAck,
    get transactionCount() {
      return endpoint.transactionCount;
    },
    get connectionCount() {
      return connections.count;
    },
    async close() {
      endpoint.stop();
      connections.close();
      dns.close();
      for (const socket of secure?.sockets ?? []) socket.destroy();
      await Promise.all([datagrams.close(), ...servers.map((each) => new Promise((resolve) => each.close(resolve)))]);
    },
  };
}

function wireOver(datagrams: Datagrams, connections: Connections): Wire {
  const nothing = () => {};
  return {
    reply: (bytes, source) => connections.reply(bytes, source),
    send(bytes, to, onFailure) {
      if (to.transport !== 'udp') return connections.send(bytes, to, onFailure);
      datagrams.send(bytes, to, onFailure);
      return nothing;
    },
  };
}

async function numericHost(host: string): Promise<string> {
  if (isIP(host)) return host;
  return host === 'localhost' ? '127.0.0.1' : (await lookup(host)).address;
}

async function openPlainPort(
  bind: HostPort,
  clock: Clock,
): Promise<{ server: Server; datagrams: Datagrams; port: number }> {
  for (let tries = 1; ; tries++) {
    const server = createServer((socket) => socket.destroy());
    const port = await listen(server, bind, 'TCP');
    const datagrams = new Datagrams({ host: bind.host, port }, clock);
    try {
      await datagrams.listen();
      return { server, datagrams, port };
    } catch (cause) {
      server.close();
      await datagrams.close();
      if (bind.port !== 0 || tries === FREE_PORT_TRIES) throw listenError(bind, 'UDP', cause);
    }
  }
}

async function openTlsServer(bind: HostPort, tls: TlsCredentials, maxConnections: number) {
  if (!tls.certificate || !tls.key) throw new ListenError('A SIP TLS port needs a certificate and its key');
  const server = createTlsServer({
    ...contextOptions(tls),
    requestCert: tls.requireClientCertificate === true,
    handshakeTimeout: CONNECT_TIMEOUT_MS,
  });
  // As many again may be in their handshake, which is all the time that they get.
  server.maxConnections = 2 * maxConnections;
  server.on('tlsClientError', (_error, socket) => socket.destroy());
  const sockets = new Set<Socket>();
  server.on('connection', (socket: Socket) => sockets.add(socket.once('close', () => sockets.delete(socket))));
  const host = await numericHost(bind.host);
  return { server, sockets, host, port: await listen(server, { host, port: bind.port }, 'TLS') };
}

async function listen(server: Server, bind: HostPort, transport: string): Promise<number> {
  try {
    await once(server.listen(bind), 'listening');
  } catch (cause) {
    throw listenError(bind, transport, cause);
  }
  return (server.address() as AddressInfo).port;
}

function listenError(bind: HostPort, transport: string, cause: unknown): ListenError {
  const inUse = (cause as NodeJS.ErrnoException).code === 'EADDRINUSE';
  const why = inUse ? 'another program is using it (EADDRINUSE)' : describeError(cause);
  return new ListenError(`Can't take SIP over ${transport} on ${formatHostPort(bind)}: ${why}`, { cause });
}

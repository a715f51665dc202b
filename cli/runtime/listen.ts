import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { type AddressInfo, createServer, type Server } from 'node:net';
import type { HostPort } from '../../shared/sip/endpoint.ts';

export const LOOPBACK = '127.0.0.1';

/** Resolves with the address that was bound, which tells what port 0 became. */
export async function listen(server: Server, { host, port }: HostPort): Promise<HostPort> {
  server.listen(port, host);
  await once(server, 'listening');
  return { host, port: (server.address() as AddressInfo).port };
}

/** The port, if both TCP and UDP can bind it on loopback just now. Otherwise 0, which takes a free one. */
export async function portIfFree(port: number): Promise<number> {
  const [tcp, udp] = [createServer(), createSocket('udp4')];
  try {
    await listen(tcp, { host: LOOPBACK, port });
    await once(udp.bind(port, LOOPBACK), 'listening');
    return port;
  } catch {
    return 0;
  } finally {
    await Promise.all([new Promise((done) => tcp.close(done)), once(udp.close(), 'close')]);
  }
}

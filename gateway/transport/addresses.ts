import { BlockList, isIP, isIPv6 } from 'node:net';
import { networkInterfaces } from 'node:os';

const loopbackRanges = new BlockList();
loopbackRanges.addSubnet('127.0.0.0', 8);
loopbackRanges.addAddress('::1', 'ipv6');

/** A dual-stack socket reports an IPv4 peer as `::ffff:192.0.2.1`. */
export function plainAddress(address: string): string {
  return address.startsWith('::ffff:') && address.includes('.') ? address.slice(7) : address;
}

export function isLoopback(address: string): boolean {
  return isIP(address) !== 0 && loopbackRanges.check(address, isIPv6(address) ? 'ipv6' : 'ipv4');
}

export function isWildcard(address: string): boolean {
  return /^[0.:]+$/.test(address);
}

/** An address that peers can reach a socket at: a wildcard stands for the machine's first own address. */
export function reachableAddress(bound: string): string {
  if (!isWildcard(bound)) return bound;
  const own = Object.values(networkInterfaces())
    .flatMap((addresses) => addresses ?? [])
    .filter((each) => !each.internal && !each.scopeid);
  const chosen = own.find((each) => each.family === 'IPv4') ?? (bound === '::' ? own[0] : undefined);
  return chosen?.address ?? '127.0.0.1';
}

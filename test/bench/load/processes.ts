/** Outside programs, and what Linux says of them. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { cpus, loadavg } from 'node:os';
import { setTimeout } from 'node:timers/promises';
import { isListening } from '../../support/programs.ts';

const KEPT_OUTPUT_CHARACTERS = 2000;

/** It is stopped when this process ends, if not before. */
export async function launch(command: string, args: (string | number)[], cwd?: string) {
  const child = spawn(command, args.map(String), { cwd, stdio: ['ignore', 'ignore', 'pipe'] });
  let output = '';
  child.stderr.on('data', (bytes) => {
    output = (output + bytes).slice(-KEPT_OUTPUT_CHARACTERS);
  });
  await once(child, 'spawn').catch((cause) => {
    throw new Error(`${command} is needed: install sip-tester, kamailio and kamailio-utils-modules`, { cause });
  });
  const end = () => child.kill();
  process.once('exit', end);
  const exited = once(child, 'close').then(() => void process.off('exit', end));
  return {
    pid: child.pid,
    exited,
    output: () => output,
    async listening(transport: 'udp' | 'tcp', port: number) {
      while (!isListening(transport, port)) {
        if (child.exitCode !== null) throw new Error(`${command} did not start:\n${output}`);
        await setTimeout(20);
      }
    },
    stop() {
      end();
      return exited;
    },
  };
}

/** Of one process: what is resident now, and the most that ever was. */
export function memoryMb(pid: number) {
  const status = readFileSync(`/proc/${pid}/status`, 'utf8');
  const field = (name: string) => Math.round(Number(new RegExp(`${name}:\\s*(\\d+)`).exec(status)[1]) / 1024);
  return { now: field('VmRSS'), peak: field('VmHWM') };
}

export function childrenOf(pid: number) {
  return readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ').filter(Boolean).map(Number);
}

/** Datagrams that the kernel threw away for want of room, from the port's shared socket and from its lanes. */
export function droppedDatagrams({ host = '127.0.0.1', port }) {
  const address = Buffer.from(host.split('.').reverse().map(Number)).toString('hex');
  const local = `${address}:${port.toString(16).padStart(4, '0')}`.toUpperCase();
  const dropped = { shared: 0, lanes: 0 };
  for (const row of readFileSync('/proc/net/udp', 'utf8').split('\n')) {
    const [, own, remote, ...rest] = row.trim().split(/\s+/);
    if (own === local) dropped[remote === '00000000:0000' ? 'shared' : 'lanes'] += Number(rest.at(-1));
  }
  return dropped;
}

export function describeMachine() {
  const load = loadavg()[0].toFixed(1);
  return `${cpus().length} cores (${cpus()[0].model.trim()}), Node ${process.version}, load average ${load} at the start`;
}

/** SIPp on both sides of whatever is measured. */
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { seededNumbers } from '../../support/manual-clock.ts';
import { freePort } from '../../support/programs.ts';
import { scratchFolder } from '../../support/site.ts';
import { launch } from './processes.ts';

export const CALLER = readFileSync(join(import.meta.dirname, 'caller.xml'), 'utf8');
export const ANSWERER = readFileSync(join(import.meta.dirname, 'answerer.xml'), 'utf8');

const chance = seededNumbers(911);

/** A point in the test site's ESInet areas. No two calls bring the same. */
function anyPoint() {
  return `${(41.71 + 0.28 * chance()).toFixed(6)} ${(-88.29 + 0.38 * chance()).toFixed(6)}`;
}

/** A variant of a scenario. It fails if the scenario has changed under it. */
export function edited(scenario: string, old: string | RegExp, replacement: string) {
  const variant = scenario.replace(old, replacement);
  assert.notEqual(variant, scenario, `the scenario has no ${old}`);
  return variant;
}

async function startSipp(scenario: string, transport: string, port: number, args: (string | number)[]) {
  const folder = scratchFolder();
  const reachable = transport === 'tcp' ? edited(scenario, /(?<=Contact: <[^>]*)>/, ';transport=tcp>') : scenario;
  writeFileSync(join(folder, 'scenario.xml'), reachable);
  // biome-ignore format: flags in pairs
  const program = await launch('sipp', [
    '-sf', 'scenario.xml', '-t', transport === 'tcp' ? 't1' : 'u1', '-i', '127.0.0.1', '-p', port,
    '-ci', '127.0.0.1', '-cp', await freePort(), '-mi', '127.0.0.1', '-buff_size', 4_000_000, '-nostdin',
    '-trace_stat', '-stf', 'counts.csv', '-fd', 1, '-trace_logs', '-log_file', 'log.txt', ...args,
  ], folder);
  const lines = (name: string) => readFileSync(join(folder, name), 'utf8').trim().split('\n');
  return {
    ...program,
    /** What the scenario's `log` actions wrote. */
    log: () => lines('log.txt'),
    /** SIPp's counters, a row for each second. */
    seconds() {
      const [names, ...rows] = lines('counts.csv').map((line) => line.split(';'));
      return rows.map((row) => Object.fromEntries(names.map((name, at) => [name, row[at]])));
    },
  };
}

export async function startAnswerer(port: number, { scenario = ANSWERER, transport = 'udp' } = {}) {
  const sipp = await startSipp(scenario, transport, port, []);
  await sipp.listening(transport, port);
  return sipp;
}

/** Resolves when the last call is over. `fields` gives a call's `[field0]`. */
export async function placeCalls({ host = '127.0.0.1', port }, load) {
  const { rate, calls, holdMs = 0, scenario = CALLER, transport = 'udp', fields = anyPoint, args = [] } = load;
  const inputs = join(scratchFolder(), 'inputs.csv');
  writeFileSync(inputs, `SEQUENTIAL\n${Array.from({ length: calls }, (_, call) => `${fields(call)};\n`).join('')}`);
  const limitSeconds = Math.ceil(calls / rate + holdMs / 1000 + (load.graceSeconds ?? 40));
  // biome-ignore format: flags in pairs
  const sipp = await startSipp(scenario, transport, await freePort(), [
    '-inf', inputs, '-r', rate, '-m', calls, '-l', calls, '-d', holdMs,
    '-timeout', limitSeconds, '-timeout_error', ...args, `${host}:${port}`,
  ]);
  const startedAtMs = performance.now();
  await sipp.exited;
  const seconds = sipp.seconds();
  assert(seconds.length > 0, `SIPp placed no call:\n${sipp.output()}`);
  const total = (name: string) => Number(seconds.at(-1)[`${name}(C)`]);
  return {
    completed: total('SuccessfulCall'),
    lost: calls - total('SuccessfulCall'),
    retransmissions: total('Retransmissions'),
    /** Answered later than T1, as the scenario's `ResponseTimeRepartition` counts them. */
    slow: Number(Object.entries(seconds.at(-1)).find(([name]) => name.endsWith('_>=500'))?.[1]),
    elapsedSeconds: (performance.now() - startedAtMs) / 1000,
    seconds,
    log: sipp.log,
  };
}

/** A scenario step that logs the call and the time, to the microsecond. */
export function stamp(label: string) {
  return `<nop><action><log message="${label} [call_id] [timestamp]"/></action></nop>`;
}

/** For each call that has both stamps, the milliseconds from one to the other. */
export function msBetween(lines: string[], from: string, to: string) {
  const stamps = lines.map((line) => line.split(/\s+/));
  const timesOf = (label: string) =>
    new Map(stamps.filter(([each]) => each === label).map((words) => [words[1], Number(words.at(-1)) * 1000]));
  const starts = timesOf(from);
  return [...timesOf(to)].flatMap(([call, atMs]) => (starts.has(call) ? [atMs - starts.get(call)] : []));
}

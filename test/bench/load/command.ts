import { execFileSync } from 'node:child_process';
import { resolve } from 'node:path';

const MAIN = resolve(import.meta.dirname, '../../../cli/main.ts');
const REPORT_USAGE = `data:text/javascript,process.on('exit', () => console.log(JSON.stringify(process.resourceUsage())))`;

/** Runs `ims911`, which must succeed, and gives what it printed and what it took. */
export function timedCommand(...args: string[]) {
  const startMs = performance.now();
  const lines = execFileSync(process.execPath, ['--import', REPORT_USAGE, MAIN, ...args], {
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'inherit'],
    maxBuffer: 100e6,
  })
    .trim()
    .split('\n');
  const usage = JSON.parse(lines.pop());
  return {
    lines,
    seconds: (performance.now() - startMs) / 1000,
    cpuSeconds: (usage.userCPUTime + usage.systemCPUTime) / 1e6,
    peakMb: usage.maxRSS / 1024,
  };
}

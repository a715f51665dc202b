/**
 * On a site of national size, imports each kind of file, and compares the site with one in which every tenth boundary
 * has another route.
 *
 *   npm run bench:changes
 */
import { join } from 'node:path';
import { scratchFolder } from '../support/site.ts';
import { timedCommand } from './load/command.ts';
import { NATIONAL, writeNationalSite } from './national-site-files.ts';

const [inService, next, source] = [scratchFolder(), scratchFolder(), scratchFolder()];
writeNationalSite(inService, NATIONAL);
writeNationalSite(next, NATIONAL);
writeNationalSite(source, NATIONAL, { rerouted: true });

function measure(...args: string[]) {
  const { lines, seconds, peakMb } = timedCommand(...args);
  console.log(lines[0]);
  return { seconds: Math.round(seconds), 'peak MB': Math.round(peakMb) };
}

const importing = (kind: string, file: string) => measure('import', kind, join(source, file), '--site', next);

console.table({
  'import boundaries': importing('boundaries', 'boundaries.geojson'),
  'import cells': importing('cells', 'cells.csv'),
  'import subscribers': importing('subscribers', 'subscribers.csv'),
  diff: measure('diff', inService, next),
});

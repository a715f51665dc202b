import { parseArgs } from 'node:util';

/** The script's flags: numbers with their defaults, and switches, whose default is false. */
export function readFlags(defaults: Record<string, number | false>) {
  const typeOf = (name: string) => (defaults[name] === false ? 'boolean' : 'string');
  const options = Object.fromEntries(Object.keys(defaults).map((name) => [name, { type: typeOf(name) }]));
  const given = Object.entries(parseArgs({ options }).values).map(([name, text]) => {
    if (!(Number(text) > 0)) throw new Error(`--${name} must be a number above 0, not ${text}`);
    return [name, text === true || Number(text)];
  });
  return { ...defaults, ...Object.fromEntries(given) };
}

export function rounded(value: number, places = 2) {
  return Number(value.toFixed(places));
}

export function median(values: number[]) {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

export function percentiles(timesMs: number[]) {
  const sorted = timesMs.toSorted((a, b) => a - b);
  const at = (share) => rounded(sorted[Math.ceil(sorted.length * share) - 1] ?? Number.NaN, 1);
  return { 'median ms': at(0.5), 'p99 ms': at(0.99), 'max ms': at(1) };
}

/** Prints rows that each say whether they are `met`. One that isn't makes the script exit with 1. */
export function printVerdicts(rows: Record<string, { met: boolean }>) {
  console.table(rows);
  if (Object.values(rows).some(({ met }) => !met)) process.exitCode = 1;
}

let second = Number.NaN;
let upToMilliseconds = '';

/** As `Date.toISOString`, which is slow, and so is asked once for each second. */
export function isoTime(timeMs: number): string {
  const whole = Math.trunc(timeMs);
  const now = Math.floor(whole / 1000);
  if (now !== second) {
    upToMilliseconds = new Date(whole).toISOString().slice(0, -'000Z'.length);
    second = now;
  }
  return `${upToMilliseconds}${String(whole - now * 1000).padStart(3, '0')}Z`;
}

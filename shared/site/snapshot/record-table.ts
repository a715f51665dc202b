/**
 * A hash table in one run of bytes: fixed-size records, each starting with a whole-number key as a float64, grouped by
 * bucket. A look-up reads a small list of offsets and one short run of records, however large the table is.
 *
 *   0 count of records · 4 offset of each bucket's first record, and of the end · records
 */
export interface RecordTable {
  readonly count: number;
  readonly view: DataView;
  /** The offset of each record with this key. */
  find(key: number): number[];
  offsets(): Iterable<number>;
}

export interface RecordLayout<Item> {
  /** With the 8 of the key. */
  readonly bytes: number;
  key(item: Item): number;
  write(item: Item, view: DataView, offset: number): void;
}

const RECORDS_PER_BUCKET = 2;
/** Reading on through this many bytes costs less than a fetch from elsewhere in a large table. */
const SCANNED_BYTES = 384;

const bucketCountFor = (records: number) => Math.floor(records / RECORDS_PER_BUCKET) + 1;

function bucketOf(key: number, bucketCount: number): number {
  const mixed = Math.imul((key >>> 0) ^ Math.imul(key / 2 ** 32, 0x85ebca6b), 0x9e3779b1);
  return (Math.imul(mixed ^ (mixed >>> 15), 0xc2b2ae35) >>> 1) % bucketCount;
}

export function packRecords<Item>(items: readonly Item[], layout: RecordLayout<Item>): Uint8Array {
  const bucketCount = bucketCountFor(items.length);
  const next = new Uint32Array(bucketCount + 1);
  for (const item of items) (next[bucketOf(layout.key(item), bucketCount)] as number)++;

  let offset = 4 + next.byteLength;
  const view = new DataView(new ArrayBuffer(offset + items.length * layout.bytes));
  view.setUint32(0, items.length, true);
  next.forEach((size, bucket) => {
    view.setUint32(4 + bucket * 4, offset, true);
    next[bucket] = offset;
    offset += size * layout.bytes;
  });
  for (const item of items) {
    const bucket = bucketOf(layout.key(item), bucketCount);
    const at = next[bucket] as number;
    next[bucket] = at + layout.bytes;
    view.setFloat64(at, layout.key(item), true);
    layout.write(item, view, at);
  }
  return new Uint8Array(view.buffer);
}

export function openRecords(bytes: Uint8Array, recordBytes: number): RecordTable {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  const count = view.getUint32(0, true);
  const bucketCount = bucketCountFor(count);
  const startOf = (bucket: number) => view.getUint32(4 + bucket * 4, true);
  // Neighbouring buckets are searched as one, so that their offsets are few enough to stay in the processor's cache.
  const span = Math.ceil(SCANNED_BYTES / (recordBytes * RECORDS_PER_BUCKET));
  const starts = new Uint32Array(Math.ceil(bucketCount / span) + 1);
  for (let group = 0; group < starts.length; group++) starts[group] = startOf(Math.min(group * span, bucketCount));
  return {
    count,
    view,
    find(key) {
      const group = Math.floor(bucketOf(key, bucketCount) / span);
      const found: number[] = [];
      for (let at = starts[group] as number, end = starts[group + 1] as number; at < end; at += recordBytes) {
        if (view.getFloat64(at, true) === key) found.push(at);
      }
      return found;
    },
    *offsets() {
      for (let at = startOf(0); at < bytes.length; at += recordBytes) yield at;
    },
  };
}

/** The addresses of fixed lines. The snapshot says which numbers are fixed lines, so a stale item is never read. */
import { setTimeout } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { BatchWriteCommand, type BatchWriteCommandInput } from '@aws-sdk/lib-dynamodb';
import type { Location } from '../location/location.ts';
import type { Subscriber } from '../site/site.ts';
import { getItem, type Item, queryGroup, StoreError, type TableAccess } from './items.ts';

interface SubscriberItem extends Item {
  readonly location: Location;
}

type Write = NonNullable<BatchWriteCommandInput['RequestItems']>[string][number];

export interface SyncOptions {
  /** Deletes the lines that the list lacks. Leave it off while an older site may still be serving. */
  readonly prune?: boolean;
  readonly onProgress?: (done: number, total: number) => void;
}

export interface SyncResult {
  readonly written: number;
  readonly unchanged: number;
  readonly removed: number;
}

const PK_PREFIX = 'subscriber#';
/** Lines are listed in the index by their last digit, which spreads a load over ten of its partitions. */
const GROUPS = [...'0123456789'].map(groupOf);
/** DynamoDB's limit. */
const BATCH_SIZE = 25;
const MAX_BATCH_ATTEMPTS = 10;

export async function getSubscriber(access: TableAccess, number: string): Promise<Location | undefined> {
  return (await getItem<SubscriberItem>(access, pkOf(number)))?.location;
}

/** Makes the table match the list, writing only what differs. After a failure, it can simply be run again. */
export async function syncSubscribers(
  access: TableAccess,
  subscribers: Iterable<Subscriber>,
  { prune = false, onProgress }: SyncOptions = {},
): Promise<SyncResult> {
  const byGroup = Map.groupBy(subscribers, ({ number }) => groupOf(number));
  const total = [...byGroup.values()].reduce((sum, lines) => sum + lines.length, 0);
  const result = { written: 0, unchanged: 0, removed: 0 };

  async function syncGroup(group: string): Promise<void> {
    const wanted = new Map(byGroup.get(group)?.map((line) => [line.number, line]));
    const gone: string[] = [];
    for await (const { pk, location } of queryGroup<SubscriberItem>(access, { group })) {
      const line = wanted.get(pk.slice(PK_PREFIX.length));
      if (!line) gone.push(pk);
      else if (isDeepStrictEqual(location, JSON.parse(JSON.stringify(line.location)))) {
        wanted.delete(line.number);
        result.unchanged++;
      }
    }
    const put = ({ number, location }: Subscriber) => ({
      PutRequest: { Item: { pk: pkOf(number), version: 1, group, rank: 0, location } satisfies SubscriberItem },
    });
    await writeAll(access, [...wanted.values()], put, (count) => {
      result.written += count;
      onProgress?.(result.written + result.unchanged, total);
    });
    const remove = (pk: string) => ({ DeleteRequest: { Key: { pk } } });
    await writeAll(access, prune ? gone : [], remove, (count) => {
      result.removed += count;
    });
  }

  await Promise.all(GROUPS.map(syncGroup));
  return result;
}

/** Requests are made a batch at a time, since `serve` takes calls while it loads a million lines. */
async function writeAll<Thing>(
  access: TableAccess,
  things: readonly Thing[],
  toWrite: (thing: Thing) => Write,
  onBatch: (count: number) => void,
) {
  const { table, signal } = access;
  for (let start = 0; start < things.length; start += BATCH_SIZE) {
    let pending = things.slice(start, start + BATCH_SIZE).map(toWrite);
    const count = pending.length;
    for (let attempt = 0; pending.length > 0; attempt++) {
      if (attempt === MAX_BATCH_ATTEMPTS) throw new StoreError('DynamoDB keeps throttling the load of subscribers');
      if (attempt > 0) await setTimeout(25 * 2 ** attempt, undefined, { signal });
      const command = new BatchWriteCommand({ RequestItems: { [table.name]: pending } });
      pending = (await table.client.send(command, { abortSignal: signal })).UnprocessedItems?.[table.name] ?? [];
    }
    onBatch(count);
  }
}

function pkOf(number: string): string {
  return PK_PREFIX + number;
}

function groupOf(number: string): string {
  return `subscribers#${number.slice(-1)}`;
}

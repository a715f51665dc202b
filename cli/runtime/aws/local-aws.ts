import { setTimeout as delay } from 'node:timers/promises';
import type { Subscribers } from '../../../shared/site/subscriber-list.ts';
import type { TableAccess } from '../../../shared/store/items.ts';
import { syncSubscribers } from '../../../shared/store/subscribers.ts';
import type { Telemetry } from '../../../shared/telemetry/telemetry.ts';
import { LOOPBACK } from '../listen.ts';
import { type AwsEndpoints, connectAws, type LocalAws } from './clients.ts';
import { type ServiceName, startEmbeddedProcess } from './embedded-process.ts';
import { keepProvisioned } from './keep-provisioned.ts';
import { createQueues, createTable } from './provision.ts';

export interface LocalAwsOptions extends Partial<AwsEndpoints> {
  readonly dataDir?: string;
  readonly subscribers: Subscribers;
  readonly telemetry: Telemetry;
}

export interface RunningAws extends Omit<LocalAws, 'close'> {
  /** Of the embedded servers' process, if there is one. */
  embeddedPid(): number | undefined;
  close(): Promise<void>;
}

/** How long the start waits for set-up, which then goes on behind it. Someone else's server may hang. */
const OUTSIDE_WAIT_MS = 3000;
const EMBEDDED_WAIT_MS = 15_000;

/** Starts an embedded server for each URL that isn't given, and keeps the table, subscribers and queues set up. */
export async function startLocalAws(
  options: LocalAwsOptions,
  onTable?: (access: TableAccess) => Promise<void>,
): Promise<RunningAws> {
  const { dynamodbUrl, sqsUrl, telemetry } = options;
  const services: ServiceName[] = [];
  if (!dynamodbUrl) services.push('dynamodb');
  if (!sqsUrl) services.push('sqs');
  const embedded = services.length > 0 ? await startEmbeddedProcess(services, options.dataDir, telemetry) : undefined;
  const embeddedUrl = (service: ServiceName) => `http://${LOOPBACK}:${embedded?.ports[service]}`;
  const aws = connectAws({ dynamodbUrl: dynamodbUrl ?? embeddedUrl('dynamodb'), sqsUrl: sqsUrl ?? embeddedUrl('sqs') });

  const stop = new AbortController();
  const { signal } = stop;
  async function setUpTable(): Promise<void> {
    await createTable(aws, aws.table.name, signal);
    await onTable?.({ table: aws.table, signal });
    if (options.subscribers.length > 0) await syncSubscribers({ table: aws.table, signal }, options.subscribers);
  }
  const table = keepProvisioned('DynamoDB', setUpTable, telemetry, signal);
  const queues = keepProvisioned('SQS', () => createQueues(aws, signal), telemetry, signal);
  // A server that keeps its data in memory comes back from a restart empty.
  aws.dynamodb.middlewareStack.add(onError('ResourceNotFoundException', table.again));
  aws.sqs.middlewareStack.add(onError('QueueDoesNotExist', queues.again));

  const within = (attempt: Promise<void>, url: string | undefined) =>
    Promise.race([attempt, delay(url ? OUTSIDE_WAIT_MS : EMBEDDED_WAIT_MS, undefined, { ref: false })]);
  await Promise.all([within(table.firstAttempt, dynamodbUrl), within(queues.firstAttempt, sqsUrl)]);

  return {
    ...aws,
    embeddedPid: () => embedded?.pid,
    async close() {
      stop.abort();
      aws.close();
      await embedded?.close();
    },
  };
}

/** SDK middleware that tells of one kind of error, and lets it pass. */
function onError(name: string, listener: () => void) {
  return <Input, Output>(next: (input: Input) => Promise<Output>) =>
    (input: Input) =>
      next(input).catch((error) => {
        if (error?.name === name) listener();
        throw error;
      });
}

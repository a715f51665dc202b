/** The deployed gateway's own bundle as a process, with the AWS that it needs on loopback. */
import { spawn } from 'node:child_process';
import { randomBytes, randomInt } from 'node:crypto';
import { once } from 'node:events';
import { copyFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { bundlePrograms, PROGRAM_FILE } from '../../../infra/release/bundle.ts';
import { PORTS, QUEUE_VARIABLES, SNAPSHOT_FILE } from '../../../shared/deployment/environment.ts';
import { loadSite } from '../../../shared/site/load.ts';
import { startFaultProxy } from '../../faults/fault-proxy.ts';
import { testAuthority } from '../../support/certificates.ts';
import { startScriptedHttp } from '../../support/scripted-http.ts';
import { scratchFolder } from '../../support/site.ts';
import { startTestSystem } from '../../support/system.ts';

let bundling: Promise<string> | undefined;

async function bundleGateway() {
  const folder = scratchFolder();
  await bundlePrograms(folder);
  return join(folder, 'gateway', PROGRAM_FILE);
}

/** Answers Secrets Manager's requests, and takes CloudWatch's. */
async function startSecrets() {
  const { cert, key } = await (await testAuthority()).issue('gateway');
  const secrets = { ring: { version: 1, current: randomBytes(32).toString('base64url') }, tls: { cert, key } };
  return startScriptedHttp(({ body }) =>
    JSON.stringify({ SecretString: JSON.stringify(secrets[JSON.parse(body).SecretId]) }),
  );
}

/** The functions run in the test's process, behind the Lambda API and a fault proxy, which is `lambda`. */
export async function startGatewayTask({ siteDir, dynamodbUrl, sqsUrl }, parts: AsyncDisposableStack) {
  const closing = (part) => parts.adopt(part, () => part.close());
  const functions = closing(await startTestSystem({ siteDir, dynamodbUrl, sqsUrl }));
  const lambdaApi = closing(
    await startScriptedHttp(async ({ body }) => JSON.stringify(await functions.invoke('route', JSON.parse(body)))),
  );
  const lambda = closing(await startFaultProxy('lambda', lambdaApi.url));
  const secrets = closing(await startSecrets());

  const folder = scratchFolder();
  bundling ??= bundleGateway();
  copyFileSync(await bundling, join(folder, PROGRAM_FILE));
  writeFileSync(join(folder, SNAPSHOT_FILE), loadSite(siteDir).snapshot);

  // An address of its own, so that the task can have its real ports.
  const host = `127.${randomInt(1, 255)}.${randomInt(256)}.${randomInt(1, 255)}`;
  const queueUrls = Object.entries(QUEUE_VARIABLES).map(([queue, name]) => [name, functions.aws.queueUrl(queue)]);
  const env = {
    ...Object.fromEntries(queueUrls),
    AWS_ENDPOINT_URL: secrets.url,
    AWS_ENDPOINT_URL_LAMBDA: lambda.url,
    AWS_ENDPOINT_URL_DYNAMODB: dynamodbUrl,
    AWS_ENDPOINT_URL_SQS: sqsUrl,
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_REGION: 'us-east-1',
    AWS_ACCESS_KEY_ID: 'local',
    AWS_SECRET_ACCESS_KEY: 'local',
    IMS911_DEPLOYMENT: 'drill',
    IMS911_TABLE: functions.aws.table.name,
    IMS911_RECORDS_LOG_GROUP: 'records',
    IMS911_ROUTE_FUNCTION: 'route',
    IMS911_RECORD_ROUTE_SECRET: 'ring',
    IMS911_SIP_TLS_SECRET: 'tls',
    IMS911_TASK_ADDRESS: host,
    IMS911_SIP_HOST: host,
    IMS911_SIP_ADDRESSES: host,
    IMS911_TRUSTED_PEERS: '127.0.0.0/8',
  };
  const task = spawn(process.execPath, [join(folder, PROGRAM_FILE)], { env, stdio: ['ignore', 'pipe', 'inherit'] });
  const ended = once(task, 'close');
  parts.defer(() => task.kill('SIGKILL') && ended);
  let log = '';
  task.stdout.on('data', (bytes) => {
    log += bytes;
  });
  // Not `eventually`, which needs Vitest: a benchmark starts this too.
  const timeLimit = AbortSignal.timeout(60_000);
  while (!log.includes('The gateway is ready')) {
    if (task.exitCode !== null || timeLimit.aborted) throw new Error(`The gateway did not start: ${log}`);
    await setTimeout(50);
  }

  const { httpUrl } = functions;
  return {
    sip: { host, port: PORTS.sip },
    lrf: { host, port: PORTS.lrf },
    httpUrl,
    lambda,
    pid: task.pid,
    log: () => log,
  };
}

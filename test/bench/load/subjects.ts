/** What is measured. Each routes every call to its `answererPort`. */
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import manifest from '../../../package.json' with { type: 'json' };
import { startGatewayTask } from '../../interop/faults/gateway-task.ts';
import { startEmbeddedAws } from '../../support/embedded-aws.ts';
import { cpuMs, freePort } from '../../support/programs.ts';
import { scratchFolder, writeTestSite } from '../../support/site.ts';
import { spawnServe } from '../../support/system.ts';
import { launch } from './processes.ts';
import { edited } from './sipp.ts';

/** What `npm run ims911` gives Node. */
export const NODE_FLAGS = manifest.scripts.ims911.match(/--\S+/g) ?? [];

/** `ims911 serve` as it comes: embedded servers, console and call records on. */
export async function startIms911({ site = {}, nodeArgs = [] } = {}) {
  const answererPort = await freePort();
  const siteDir = writeTestSite({ esinetPort: answererPort, bgcfPort: answererPort, ...site });
  const serve = await spawnServe({ siteDir, warmUp: true, keepOutput: false, nodeArgs: [...NODE_FLAGS, ...nodeArgs] });
  process.once('exit', () => serve.stop());
  return { ...serve, name: 'ims911', port: serve.sip.port, answererPort, cpuMs: () => cpuMs(serve.pid) };
}

/** The gateway as it is deployed, which invokes `route` through the AWS SDK. This process stands where Lambda would. */
export async function startTask({ site = {} } = {}) {
  const [answererPort, parts] = [await freePort(), new AsyncDisposableStack()];
  const siteDir = writeTestSite({ esinetPort: answererPort, bgcfPort: answererPort, ...site });
  const { dynamodbUrl, sqsUrl } = parts.adopt(await startEmbeddedAws(), (aws) => aws.close());
  const { sip, pid } = await startGatewayTask({ siteDir, dynamodbUrl, sqsUrl }, parts);
  const stop = () => parts.disposeAsync();
  process.once('exit', () => parts.disposed || process.kill(pid, 'SIGKILL'));
  return { name: 'the task', ...sip, pid, answererPort, cpuMs: () => cpuMs(pid), stop };
}

/** A stateful proxy, and the LoST server that it asks about each call. */
export async function startKamailio() {
  const [port, lostPort, answererPort] = [await freePort(), await freePort(), await freePort()];
  const lostConfig = join(scratchFolder(), 'lost.cfg');
  const constant = readFileSync(join(import.meta.dirname, 'kamailio-lost-constant.cfg'), 'utf8');
  writeFileSync(lostConfig, edited(constant, /:5090\b/g, `:${answererPort}`));
  const start = (config: string, args: string[]) =>
    launch('kamailio', ['-f', config, ...args, '-DD', '-E', '-Y', scratchFolder()]);

  const lost = await start(lostConfig, ['-A', `HTTP_ADDRESS=tcp:127.0.0.1:${lostPort}`]);
  // biome-ignore format: flags in pairs
  const proxy = await start(join(import.meta.dirname, 'kamailio-peer.cfg'), [
    '-A', `SIP_ADDRESS=udp:127.0.0.1:${port}`, '-A', `LOST_SERVER="lost=>http://127.0.0.1:${lostPort}/lost"`, '-m', '1024',
  ]);
  await Promise.all([lost.listening('tcp', lostPort), proxy.listening('udp', port)]);
  return {
    name: 'Kamailio',
    port,
    answererPort,
    cpuMs: () => cpuMs(proxy.pid) + cpuMs(lost.pid),
    stop: () => Promise.all([proxy.stop(), lost.stop()]),
  };
}

import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { createSecureContext } from 'node:tls';
import { tuneEngine } from '../../gateway/engine.ts';
import { isWildcard } from '../../gateway/transport/addresses.ts';
import type { HostPort } from '../../shared/sip/endpoint.ts';
import { formatHostPort } from '../../shared/sip/uri.ts';
import { formatFault } from '../../shared/site/faults.ts';
import { loadSiteToServe } from '../../shared/site/load.ts';
import { describeError } from '../../shared/telemetry/telemetry.ts';
import { systemClock } from '../../shared/time/clock.ts';
import { CallJournal } from '../console/journal.ts';
import { startConsole } from '../console/server.ts';
import type { TlsFiles } from './http-api.ts';
import { serveUntilSignalled } from './lifetime.ts';
import { localTelemetry } from './local-telemetry.ts';
import { type System, type SystemOptions, startSystem } from './system.ts';
import { warmUp } from './warm-up.ts';

export interface ServeFlags {
  readonly site: string;
  readonly data?: string;
  readonly sip: HostPort;
  readonly lrf: HostPort;
  readonly http: HostPort;
  readonly console?: HostPort | false;
  readonly warmUp: boolean;
  readonly dynamodb?: string;
  readonly sqs?: string;
  readonly certs?: string;
  readonly sipTls?: number;
  readonly lrfTls?: number;
  readonly apiUrl?: string;
  readonly serviceHost?: string;
  readonly records?: string;
  readonly log?: string;
  readonly metrics?: string;
}

/** For calls that are being set up, and events that aren't yet queued. */
const DRAIN_LIMIT_MS = 3000;
const WARNINGS_SHOWN = 5;

export async function serve(flags: ServeFlags): Promise<void> {
  const transport = transportOptions(flags);
  const loaded = loadSiteToServe(flags.site);
  const { site, subscribers, warnings } = loaded;
  for (const warning of warnings.slice(0, WARNINGS_SHOWN)) console.error(formatFault(warning));
  if (warnings.length > WARNINGS_SHOWN) console.error(`\`ims911 check\` lists all ${warnings.length} warnings.`);
  if (transport.httpTls && site.settings.clients.length === 0) {
    console.error('site.yaml lists no `clients`, so the API will refuse every request but /health.');
  }

  const dataDir = flags.data === undefined ? undefined : resolve(flags.data);
  const journal = flags.console === false ? undefined : new CallJournal(systemClock);
  const telemetry = localTelemetry({ ...flags, dataDir, onRecord: journal?.onRecord });
  await using parts = new AsyncDisposableStack();
  const system = await startSystem({
    ...transport,
    site,
    siteDir: flags.site,
    subscribers,
    telemetry,
    dataDir,
    dynamodbUrl: flags.dynamodb,
    sqsUrl: flags.sqs,
    observe: journal?.observe,
  });
  parts.defer(() => drainAndClose(system));
  tuneEngine();
  if (flags.warmUp) await warmUp(system);
  const address = flags.console || undefined;
  const page =
    journal && (await startConsole({ address, journal, loaded, siteDir: flags.site, backend: system.backend }));
  parts.defer(() => page?.close());

  const running = parts.move();
  serveUntilSignalled(telemetry, () => running.disposeAsync());
  console.error(`Call records go to ${telemetry.recordsPlace}.`);
  console.log(readyLine(system, page?.url));
}

export async function drainAndClose(system: System): Promise<void> {
  await system.gateway.drain(DRAIN_LIMIT_MS);
  await system.close();
}

/** Scripts wait for the word `ready`, and read from this line what each port 0 became. */
export function readyLine({ gateway, httpUrl, aws, site }: System, consoleUrl: string | undefined): string {
  const fields = {
    sip: formatHostPort(gateway.sip),
    lrf: formatHostPort(gateway.lrf),
    'sip-tls': gateway.sipTls && formatHostPort(gateway.sipTls),
    'lrf-tls': gateway.lrfTls && formatHostPort(gateway.lrfTls),
    http: httpUrl,
    console: consoleUrl,
    dynamodb: aws.dynamodbUrl,
    sqs: aws.sqsUrl,
    site: site.id,
  };
  const words = Object.entries(fields).flatMap(([name, value]) => (value ? [`${name}=${value}`] : []));
  return `ims911 ready: ${words.join(' ')}`;
}

function transportOptions(flags: ServeFlags): Omit<SystemOptions, 'site' | 'siteDir' | 'subscribers' | 'telemetry'> {
  const { sip, lrf, http, apiUrl, serviceHost, sipTls, lrfTls } = flags;
  if (isWildcard(http.host) && flags.certs !== undefined && apiUrl === undefined) {
    throw new Error(`no PSAP can reach ${http.host}: say with --api-url what location URIs should begin with`);
  }
  const httpTls = flags.certs === undefined ? undefined : readTlsFiles(flags.certs);
  return { sip, lrf, http, apiUrl, serviceHost, httpTls, sipTlsPort: sipTls, lrfTlsPort: lrfTls };
}

function readTlsFiles(folder: string): TlsFiles {
  try {
    const read = (name: string) => readFileSync(join(folder, name), 'utf8');
    const files = { ca: read('ca.pem'), cert: read('server.pem'), key: read('server.key') };
    if (!files.ca.includes('-----BEGIN CERTIFICATE-----')) throw new Error('ca.pem holds no certificate');
    createSecureContext(files);
    return files;
  } catch (error) {
    const wanted = 'ca.pem, server.pem and server.key, as `ims911 certs` makes them';
    throw new Error(`${folder} must hold ${wanted}: ${describeError(error)}`, { cause: error });
  }
}

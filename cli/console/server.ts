import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { isLoopback } from '../../gateway/transport/addresses.ts';
import type { HostPort } from '../../shared/sip/endpoint.ts';
import { formatHostPort } from '../../shared/sip/uri.ts';
import { describeError } from '../../shared/telemetry/telemetry.ts';
import { LOOPBACK, listen } from '../runtime/listen.ts';
import type { ConsoleApi, ConsoleSources } from './api.ts';
import { Refusal } from './refusal.ts';

export interface ConsoleOptions extends ConsoleSources {
  /** Without it, the default port, or a free one if that is taken. */
  readonly address?: HostPort;
}

export interface RunningConsole {
  readonly url: string;
  close(): Promise<void>;
}

export const DEFAULT_CONSOLE_PORT = 8911;
const MAX_CONNECTIONS = 64;

const HEADERS = {
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  'cache-control': 'no-store',
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
};

/** Until a browser asks for something, the console is a listening socket and no more. */
export async function startConsole(options: ConsoleOptions): Promise<RunningConsole> {
  let api: Promise<ConsoleApi> | undefined;

  async function respond(request: IncomingMessage, response: ServerResponse): Promise<void> {
    try {
      const url = admit(request);
      api ??= import('./api.ts').then(({ ConsoleApi }) => new ConsoleApi(options));
      const { type, body } = await (await api).answer(request.method ?? '', url);
      response.writeHead(200, { ...HEADERS, 'content-type': type }).end(body);
    } catch (error) {
      const status = error instanceof Refusal ? error.status : 500;
      response.writeHead(status, { ...HEADERS, 'content-type': 'text/plain; charset=utf-8' }).end(describeError(error));
    }
  }

  const server = createServer(respond);
  server.maxConnections = MAX_CONNECTIONS;
  const address = await bind(server, options.address);
  return {
    url: `http://${formatHostPort(address)}`,
    async close() {
      const closed = new Promise((done) => server.close(done));
      server.closeAllConnections();
      await Promise.all([closed, (await api)?.close()]);
    },
  };
}

async function bind(server: Server, address: HostPort | undefined): Promise<HostPort> {
  if (!address) {
    const onPort = (port: number) => listen(server, { host: LOOPBACK, port });
    return onPort(DEFAULT_CONSOLE_PORT).catch(() => onPort(0));
  }
  if (!isLoopback(address.host)) {
    throw new Error(
      `the console shows callers' data with no login, so it listens only on loopback, not ${address.host}`,
    );
  }
  return listen(server, address).catch((error) => {
    throw new Error(`the console can't listen on ${formatHostPort(address)}: ${describeError(error)}`, {
      cause: error,
    });
  });
}

/**
 * Another site's page can reach loopback from the operator's browser. If it points its own name here, Host gives it
 * away; if it uses ours, Origin or Sec-Fetch-Site does. Any port will do, so that an SSH tunnel works.
 */
function admit({ headers, url: target = '' }: IncomingMessage): URL {
  const { host = '', origin } = headers;
  const name = /^(?:\[([\da-f:]+)\]|([\w.]+))(?::\d+)?$/i.exec(host);
  const hostname = (name?.[1] ?? name?.[2] ?? '').toLowerCase();
  if (hostname !== 'localhost' && !isLoopback(hostname)) {
    throw new Refusal(403, 'The console answers only to localhost and loopback addresses.');
  }
  const url = target.startsWith('/') ? URL.parse(`http://${host}${target}`) : null;
  if (!url) throw new Refusal(400, 'The request must be for a path.');

  const isOurs = (origin ?? url.origin) === url.origin && !/-site$/.test(headers['sec-fetch-site'] ?? '');
  // A link from elsewhere may open the page, which holds no data.
  if (!isOurs && url.pathname !== '/') throw new Refusal(403, 'The console answers only its own page.');
  return url;
}

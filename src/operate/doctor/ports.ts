import { once } from 'node:events';
import { createServer } from 'node:net';
import { hostname } from 'node:os';
import type { Config } from '../../config/config.js';
import type { Finding } from '../../contract/adapter.js';
import { errorCode } from '../../contract/failure.js';
import type { Store } from '../../store/store.js';
import { readReports } from '../daemons.js';

/** Whether the daemon could listen, or is listening, where it is told to. */
export async function checkPorts(config: Config, store: Store | undefined): Promise<Finding[]> {
  const { reports } = store ? await readReports(store) : { reports: [] };
  const ours = reports.filter(({ host }) => host === hostname()).flatMap(({ ports }) => [ports.http, ports.admin]);

  async function check(name: 'http' | 'admin'): Promise<Finding> {
    const { host, port } = config[name];
    const place = `${name}.port: ${host}:${port}`;
    const fix = `Choose another ${name}.host or ${name}.port.`;
    const code = await tryListening(host, port);
    if (!code) return { level: 'ok', text: `${place} is free` };
    if (code !== 'EADDRINUSE') return { level: 'failure', text: `${place} cannot be listened on (${code})`, fix };
    if (ours.includes(port)) return { level: 'ok', text: `${place} is served by this bridge` };
    if (!store) return { level: 'warning', text: `${place} is in use, by this bridge or by another program` };
    const text = `${place} is in use by another program`;
    return { level: 'failure', text, fix: `Stop that program, or choose another ${name}.port.` };
  }

  const { http, admin } = config;
  if (http.port !== 0 && http.port === admin.port && http.host === admin.host) {
    return [{ level: 'failure', text: `http.port and admin.port are both ${http.port}`, fix: 'Give each its own.' }];
  }
  return [await check('http'), await check('admin')];
}

/** Resolves to the code of the error, if there is one. */
async function tryListening(host: string, port: number): Promise<string | undefined> {
  const server = createServer((socket) => socket.destroy());
  try {
    await once(server.listen(port, host), 'listening');
    await once(server.close(), 'close');
    return undefined;
  } catch (error) {
    return errorCode(error);
  }
}

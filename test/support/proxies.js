import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { debianTool } from './debian.js';
import { freePort } from './ports.js';
import { until } from './wait.js';

export const PROXY_KINDS = ['http', 'socks5'];

const PROGRAMS = {
  http: {
    tool: ['tinyproxy-bin', 'tinyproxy'],
    args(port, { user, password }, dir) {
      const login = user ? [`BasicAuth ${user} ${password}`] : [];
      const file = join(dir, 'tinyproxy.conf');
      writeFileSync(file, [`Port ${port}`, 'Listen 127.0.0.1', 'LogLevel Connect', ...login, ''].join('\n'));
      return ['-d', '-c', file];
    },
    passed: /CONNECT (\S+) HTTP/g,
  },
  socks5: {
    tool: ['microsocks', 'microsocks'],
    args: (port, { user, password }) => ['-i', '127.0.0.1', '-p', port, ...(user ? ['-u', user, '-P', password] : [])],
    passed: /connected to (\S+)/g,
  },
};

export const fetchProxies = () => Promise.all(Object.values(PROGRAMS).map(({ tool }) => debianTool(...tool)));

/**
 * A real proxy on loopback: tinyproxy for `http`, microsocks for `socks5`. `url` is the value for a `proxy` setting.
 * tinyproxy takes only letters, digits, `-`, `.` and `_` in a password.
 */
export async function startProxy(kind, login = {}) {
  const program = PROGRAMS[kind];
  const { path, env } = await debianTool(...program.tool);
  const dir = mkdtempSync(join(tmpdir(), 'saltbridge-proxy-'));
  const port = await freePort();
  const credentials = login.user ? `${encodeURIComponent(login.user)}:${encodeURIComponent(login.password)}@` : '';
  let child;
  let exited;
  let log = '';
  const proxy = {
    port,
    url: `${kind}://${credentials}127.0.0.1:${port}`,
    /** The `host:port` of each tunnel that was asked for, oldest first. It comes from the log, so wait with `until`. */
    targets: () => [...log.matchAll(program.passed)].map((match) => match[1]),
    async start() {
      child = spawn(path, program.args(String(port), login, dir), { env });
      exited = once(child, 'exit');
      for (const stream of [child.stdout, child.stderr]) stream.on('data', (data) => (log += data));
      await until(async () => {
        const socket = connect(port, '127.0.0.1');
        await once(socket, 'connect');
        return socket.destroy();
      });
      return proxy;
    },
    async stop() {
      child.kill('SIGKILL');
      await exited;
    },
    async close() {
      await proxy.stop();
      rmSync(dir, { recursive: true, force: true });
    },
  };
  return proxy.start();
}

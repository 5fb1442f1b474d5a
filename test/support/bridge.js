import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { freePort } from './ports.js';
import { until } from './wait.js';

export const BIN = fileURLToPath(new URL('../../dist/src/cli/main.js', import.meta.url));

/** The built daemon as its own process, in a folder of its own, on a managed Redis unless `config.redis` says otherwise. */
export async function startBridge(config, options) {
  const bridge = await createBridge(config, options);
  try {
    return await bridge.start();
  } catch (error) {
    await bridge.close();
    throw error;
  }
}

/** The same, not started yet. */
export async function createBridge(config = {}, { env = {}, nodeArgs = [] } = {}) {
  return new Bridge(config, env, nodeArgs, await freePort(), await freePort());
}

class Bridge {
  dir = mkdtempSync(join(tmpdir(), 'saltbridge-test-'));
  /** The parsed log lines, and everything printed, of all runs so far. */
  logs = [];
  output = '';

  constructor(config, env, nodeArgs, port, adminPort) {
    this.env = { PATH: process.env.PATH, HOME: process.env.HOME, ...env };
    this.nodeArgs = nodeArgs;
    this.defaults = { http: { port }, admin: { port: adminPort }, log: { level: 'debug' } };
    this.configure(config);
    this.url = `http://127.0.0.1:${this.config.http.port}`;
    this.adminUrl = `http://127.0.0.1:${this.config.admin.port}`;
  }

  /** Rewrites the configuration file, replacing the given top-level keys. */
  configure(changes) {
    this.config = { ...this.defaults, ...this.config, ...changes };
    writeFileSync(join(this.dir, 'saltbridge.yaml'), JSON.stringify(this.config));
  }

  async start(patienceMs = 50_000) {
    const seen = this.logs.length;
    const child = (this.process = this.spawn(['run'], this.nodeArgs));
    child.stderr.on('data', (data) => (this.output += data));
    createInterface({ input: child.stdout }).on('line', (line) => {
      this.output += `${line}\n`;
      if (line.startsWith('{')) this.logs.push(JSON.parse(line));
    });
    this.exited = once(child, 'close');
    await Promise.race([
      this.exited,
      until(() => !this.running || this.logs.slice(seen).some(({ msg }) => msg === 'ready'), patienceMs),
    ]);
    if (!this.running) {
      await this.exited;
      throw new Error(`The daemon did not start:\n${this.output}`);
    }
    return this;
  }

  get running() {
    return this.process?.exitCode === null && this.process.signalCode === null;
  }

  /** Resolves to the exit code. */
  async stop(signal = 'SIGTERM') {
    if (this.running) this.process.kill(signal);
    return (await this.exited)?.[0];
  }

  async restart(signal) {
    await this.stop(signal);
    await this.start();
  }

  async reload(changes) {
    const seen = this.logs.length;
    this.configure(changes);
    this.process.kill('SIGHUP');
    await until(() => this.logs.slice(seen).some(({ msg }) => /reloaded|old settings/.test(msg)));
  }

  spawn(args, nodeArgs = []) {
    return spawn(process.execPath, [...nodeArgs, BIN, ...args], { cwd: this.dir, env: this.env });
  }

  /** Runs another saltbridge command in the same folder. */
  async cli(args, input = '') {
    const child = this.spawn(args);
    const result = { stdout: '', stderr: '' };
    for (const name of ['stdout', 'stderr']) {
      child[name].setEncoding('utf8').on('data', (data) => (result[name] += data));
    }
    child.stdin.on('error', () => {}).end(input);
    const [code] = await once(child, 'close');
    return { code, ...result };
  }

  /** Runs a reporting command with `--json`. */
  async json(...args) {
    const { code, stdout, stderr } = await this.cli([...args, '--json']);
    if (code !== 0) throw new Error(`saltbridge ${args.join(' ')} failed: ${stderr}`);
    return JSON.parse(stdout);
  }

  get redisPid() {
    const file = join(this.dir, 'data/redis/redis.pid');
    return existsSync(file) ? Number(readFileSync(file, 'utf8')) : undefined;
  }

  /** Stops everything, a Redis that was left behind included, and removes the folder. */
  async close() {
    this.process?.kill('SIGCONT');
    await this.stop();
    try {
      if (this.redisPid) process.kill(this.redisPid, 'SIGKILL');
    } catch {
      // It had ended already.
    }
    rmSync(this.dir, { recursive: true, force: true, maxRetries: 5 });
  }
}

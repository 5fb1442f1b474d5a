import { execFile, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { mkdtemp, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { promisify } from 'node:util';
import { cacheFolder } from '../../dist/src/store/managed/redis-binary.js';
import { debianTool } from './debian.js';
import { freePort } from './ports.js';
import { until } from './wait.js';

const run = promisify(execFile);
const UNLIMITED = { per_second: 1000, burst_count: 1000 };

/**
 * A real Synapse on a loopback port, named `example.test`, where anybody can sign up. `registration` is the text of
 * an application service's file. `start` takes settings that replace the ones here until the next start.
 */
export async function startSynapse({ registration } = {}) {
  const root = await synapseRoot();
  const folder = await mkdtemp(join(root, 'tmp/synapse-'));
  const inside = `/tmp/${basename(folder)}`;
  const port = await freePort();
  if (registration) await writeFile(join(folder, 'registration.yaml'), registration);
  const config = {
    server_name: 'example.test',
    // Its defaults reach out to the public network.
    listeners: [{ port, bind_addresses: ['127.0.0.1'], type: 'http', resources: [{ names: ['client'] }] }],
    trusted_key_servers: [],
    federation_domain_whitelist: [],
    report_stats: false,
    database: { name: 'sqlite3', args: { database: `${inside}/homeserver.db` } },
    media_store_path: `${inside}/media`,
    signing_key: `ed25519 a_test ${randomBytes(32).toString('base64').replace('=', '')}`,
    macaroon_secret_key: randomBytes(16).toString('hex'),
    app_service_config_files: registration ? [`${inside}/registration.yaml`] : [],
    enable_registration: true,
    enable_registration_without_verification: true,
    bcrypt_rounds: 4,
    max_upload_size: '1M',
    presence: { enabled: false },
    rc_message: UNLIMITED,
    rc_registration: UNLIMITED,
    rc_room_creation: UNLIMITED,
    rc_joins: { local: UNLIMITED },
    rc_joins_per_room: UNLIMITED,
    rc_invites: { per_room: UNLIMITED, per_user: UNLIMITED, per_issuer: UNLIMITED },
  };

  let child;
  let exited;
  const server = {
    name: config.server_name,
    url: `http://127.0.0.1:${port}`,
    async start(settings = {}) {
      await writeFile(join(folder, 'homeserver.yaml'), JSON.stringify({ ...config, ...settings }));
      const env = { PATH: '/usr/sbin:/usr/bin' };
      const args = [root, 'synapse_homeserver', '-c', `${inside}/homeserver.yaml`];
      child = spawn('chroot', args, { env, stdio: ['ignore', 'ignore', 'pipe'] });
      exited = once(child, 'close');
      let log = '';
      child.stderr.on('data', (data) => (log = (log + data).slice(-4000)));
      await until(async () => child.exitCode !== null || (await fetch(`${server.url}/health`)).ok, 120_000);
      if (child.exitCode !== null) throw new Error(`Synapse did not start:\n${log}`);
      return server;
    },
    async stop() {
      child.kill('SIGKILL');
      await exited;
    },
    async close() {
      await server.stop();
      await rm(folder, { recursive: true, force: true });
    },
  };
  return server.start().catch(async (error) => {
    await server.close();
    throw error;
  });
}

/** Synapse is only in Debian unstable, so it gets a root of its own. Needs root, and is built once. */
export async function synapseRoot() {
  const root = join(cacheFolder(), 'synapse');
  if (existsSync(root)) return root;
  const mmdebstrap = await debianTool('mmdebstrap', 'mmdebstrap');
  const work = await mkdtemp(`${root}-`);
  try {
    const options = ['--variant=apt', '--skip=chroot/mount', '--include=matrix-synapse', ...(await aptOptions())];
    await run(mmdebstrap.path, [...options, 'sid', join(work, 'root'), await debianMirror()], { maxBuffer: 2 ** 26 });
    await rename(join(work, 'root'), root);
  } finally {
    await rm(work, { recursive: true, force: true });
  }
  return root;
}

/** The source that this machine's own release of Debian comes from. */
async function debianMirror() {
  const release = /^VERSION_CODENAME=(\w+)/m.exec(await readFile('/etc/os-release', 'utf8'))?.[1];
  const { stdout } = await run('apt-get', ['indextargets', '--no-release-info', '--format', '$(RELEASE) $(REPO_URI)']);
  const source = stdout.split('\n').find((line) => line.startsWith(`${release} `));
  if (!source) throw new Error(`apt has no source for ${release}, so there is no mirror to fetch Synapse from`);
  return source.split(' ')[1];
}

/** mmdebstrap does not read the machine's apt settings. */
async function aptOptions() {
  const { stdout } = await run('apt-config', ['dump']);
  const wanted = stdout.split('\n').filter((line) => /^Acquire::(?:Check-|Retries|https?::)/i.test(line));
  return wanted.map((line) => `--aptopt=${line}`);
}

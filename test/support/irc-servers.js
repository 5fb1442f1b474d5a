// Real IRC servers on loopback, with DNS and ident look-ups off.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmod, mkdtemp, readdir, rm, writeFile } from 'node:fs/promises';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { debianTool } from './debian.js';
import { freePort } from './ports.js';
import { until } from './wait.js';

export const IRC_SERVERS = ['ngircd', 'inspircd'];

const INSPIRCD_MODULES =
  `cap ssl_gnutls spanningtree hidechans services_account sasl blockcolor chanhistory chanfilter conn_join
  ircv3 ircv3_accounttag ircv3_batch ircv3_ctctags ircv3_echomessage ircv3_msgid ircv3_servertime`.split(/\s+/);
/** In the order in which they need each other, since Atheme looks for a missing one where it would be installed. */
const ATHEME_MODULES = `transport/rfc1459 protocol/base36uid protocol/inspircd backend/corestorage backend/opensex
  crypto/pbkdf2v2 nickserv/main nickserv/register saslserv/main saslserv/plain`.split(/\s+/);

const SERVERS = {
  ngircd: {
    args: (file) => ['--nodaemon', '--config', file],
    config: ({ dir, port, tlsPort, password, strict }) => `
      [Global]
      Name = irc.test
      Info = Test
      Listen = 127.0.0.1
      Ports = ${port}
      MotdPhrase = Hello
      ${password ? `Password = ${password}` : ''}
      [Limits]
      MaxConnectionsIP = 0
      MaxJoins = 0
      ${strict ? '' : 'MaxPenaltyTime = 0'}
      [Options]
      DNS = no
      Ident = no
      PAM = no
      IncludeDir = ${dir}/none
      [SSL]
      CertFile = ${dir}/cert.pem
      KeyFile = ${dir}/key.pem
      DHFile = ${dir}/dh.pem
      Ports = ${tlsPort}`,
  },
  inspircd: {
    args: (file) => ['--nofork', '--nopid', '--runasroot', '--config', file],
    config: ({ root, dir, port, tlsPort, linkPort, password = '', strict, without = [], autoJoin = '' }) => `
      <server name="irc.test" description="Test" network="Test" id="1AA">
      <path moduledir="${root}/usr/lib/inspircd/modules" configdir="${dir}" datadir="${dir}" logdir="${dir}" runtimedir="${dir}">
      <dns server="127.0.0.1">
      <bind address="127.0.0.1" port="${port}" type="clients">
      <bind address="127.0.0.1" port="${tlsPort}" type="clients" sslprofile="tls">
      <bind address="127.0.0.1" port="${linkPort}" type="servers">
      <sslprofile name="tls" provider="gnutls" certfile="${dir}/cert.pem" keyfile="${dir}/key.pem" dhfile="${dir}/dh.pem" requestclientcert="no">
      <connect allow="*" password="${password}" resolvehostnames="no" useident="no" localmax="1000" globalmax="1000" maxchans="100"
        ${strict ? 'threshold="10" commandrate="1000" fakelag="no"' : 'threshold="100000" commandrate="100000000" recvq="1M"'}>
      <link name="services.test" ipaddr="127.0.0.1" port="${linkPort}" allowmask="127.0.0.1" sendpass="link" recvpass="link">
      <uline server="services.test">
      <autojoin channel="${autoJoin}">
      <sasl target="services.test" requiressl="no">
      ${INSPIRCD_MODULES.filter((name) => !without.includes(name))
        .map((name) => `<module name="${name}">`)
        .join('\n')}`,
  },
};

/**
 * Starts `ngircd`, which has no IRCv3, or `inspircd`. `server.settings` go under `adapters.irc`.
 * - `services`: InspIRCd gets Atheme, for accounts and SASL.
 * - `strict`: flood limits are on. InspIRCd then disconnects a client that is 10 lines ahead of one a second.
 * - `password`: the server's own. `without`: modules of InspIRCd to leave out.
 * - `autoJoin`: a channel that InspIRCd puts everybody in.
 */
export async function startIrcServer(kind, options = {}) {
  const { root, env } = await unpacked(kind);
  const dir = await mkdtemp(join(tmpdir(), 'saltbridge-irc-'));
  const [port, tlsPort, linkPort] = [await freePort(), await freePort(), await freePort()];
  await makeCertificate(dir);
  const file = join(dir, 'server.conf');
  await writeFile(file, SERVERS[kind].config({ ...options, root, dir, port, tlsPort, linkPort }));

  const running = [];
  const server = {
    kind,
    /** Without TLS. */
    port,
    settings: { server: '127.0.0.1', port: tlsPort, caFile: join(dir, 'cert.pem'), nick: 'bridge', pace: false },
    async start() {
      running.push(launch(join(root, 'usr/sbin', kind), SERVERS[kind].args(file), env));
      await running[0].ready(() => accepts(tlsPort));
      if (!options.services) return server;
      running.push(await launchAtheme(dir, linkPort));
      await running[1].ready((output) => output.includes('finished synching'));
      return server;
    },
    stop: () => Promise.all(running.splice(0).map(({ kill }) => kill())),
    async close() {
      await server.stop();
      await rm(dir, { recursive: true, force: true });
    },
  };
  return server.start().catch(async (error) => {
    await server.close();
    throw error;
  });
}

/** For a global set-up, so that no test's clock runs meanwhile. */
export async function fetchIrcServers() {
  for (const name of [...IRC_SERVERS, 'atheme-services']) await unpacked(name);
}

async function unpacked(name) {
  const { path, env } = await debianTool(name, name);
  return { root: resolve(path, '../../..'), path, env };
}

async function launchAtheme(dir, linkPort) {
  const { path, env } = await unpacked('atheme-services');
  const [libraries] = env.LD_LIBRARY_PATH.split(':').filter((folder) => folder.includes('/usr/lib/'));
  const config = `
    ${ATHEME_MODULES.map((name) => `loadmodule "${libraries}/atheme/modules/${name}";`).join('\n')}
    serverinfo { name = "services.test"; desc = "Test"; numeric = "2AA"; recontime = 1; netname = "Test";
      adminname = "Test"; adminemail = "admin@irc.test"; registeremail = "admin@irc.test"; auth = none;
      maxlogins = 20; maxusers = 1000; casemapping = rfc1459; loglevel = { info; error; network; }; };
    uplink "irc.test" { host = "127.0.0.1"; port = ${linkPort}; password = "link"; };
    nickserv { nick = "NickServ"; user = "NickServ"; host = "services.test"; real = "Nicks"; maxnicks = 5; };
    saslserv { nick = "SaslServ"; user = "SaslServ"; host = "services.test"; real = "SASL"; };
    general { flood_msgs = 0; commit_interval = 5; };`;
  await writeFile(join(dir, 'atheme.conf'), config);
  await writeFile(join(dir, 'services.db'), '', { flag: 'a' });
  const files = ['-c', join(dir, 'atheme.conf'), '-l', join(dir, 'atheme.log'), '-p', join(dir, 'atheme.pid')];
  return launch(path, ['-n', '-D', dir, ...files], env);
}

async function makeCertificate(dir) {
  const openssl = (args) => promisify(execFile)('openssl', args.split(' '), { cwd: dir });
  const key = '-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem';
  await openssl(`req -x509 ${key} -out cert.pem -subj /CN=irc.test -addext subjectAltName=IP:127.0.0.1`);
  // Or the servers would spend seconds on making their own.
  await openssl('genpkey -genparam -algorithm DH -pkeyopt group:ffdhe2048 -out dh.pem');
  // Started by root, ngIRCd becomes nobody.
  for (const name of ['', ...(await readdir(dir))]) await chmod(join(dir, name), 0o755);
}

function launch(path, args, env) {
  const child = spawn(path, args, { env });
  const exited = once(child, 'close');
  let output = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (data) => (output = (output + data).slice(-8000)));
  }
  return {
    async ready(check) {
      const up = await until(() => child.exitCode !== null || check(output)).catch(() => false);
      if (!up || child.exitCode !== null) throw new Error(`${path} did not start:\n${output}`);
    },
    async kill() {
      child.kill('SIGKILL');
      await exited;
    },
  };
}

async function accepts(port) {
  const socket = connect(port, '127.0.0.1');
  await once(socket, 'connect');
  return socket.destroy();
}

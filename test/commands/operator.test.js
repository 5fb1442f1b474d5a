import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text as readText } from 'node:stream/consumers';
import { createHmac } from 'node:crypto';
import sodium from 'libsodium-wrappers';
import { parsePublicKey } from 'saltbridge/protocol';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { createBridge } from '../support/bridge.js';
import { startProbe } from '../support/probe.js';
import { probeAdapters, probeRooms } from '../support/rooms.js';
import { until } from '../support/wait.js';

let probe, bridge, server, received;
const ask = (chat, text, more) => probe.ask(bridge, chat, text, more);
const node = (script, more) => ({ run: [process.execPath, '-e', script, '--'], level: 'guest', ...more });
const file = (name) => join(bridge.dir, name);

function ended(pidFile) {
  const state = `/proc/${Number(readFileSync(file(pidFile), 'utf8'))}/stat`;
  return until(() => !existsSync(state) || readFileSync(state, 'utf8').includes(') Z '));
}

beforeAll(async () => {
  probe = await startProbe();
  server = createServer(async (request, response) => {
    received = { body: await readText(request), signature: request.headers['x-saltbridge-signature'] };
    if (request.url === '/broken') return response.writeHead(500).end('secret trace');
    response.setHeader('content-type', 'application/json').end('{"text":"Sunny"}');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${server.address().port}`;
  const waitFor = (name) =>
    `fs.appendFileSync('${name}.runs', 'x'); setInterval(() => fs.existsSync('${name}.go') && process.exit(), 20)`;
  bridge = await createBridge(
    {
      adapters: probeAdapters(probe),
      rooms: probeRooms('ops', 'slow', 'other'),
      commands: {
        echo: node('console.log(JSON.stringify([process.argv.slice(1), process.env]))', { env: { STAGE: 'test' } }),
        deploy: node('console.log("deployed")', { rooms: ['ops'], reply: 'room', help: 'Deploy a branch' }),
        secret: { run: ['true'] },
        fail: node('console.error("no such branch"); process.exit(3)'),
        missing: { run: ['./nowhere.sh'], level: 'guest' },
        loud: node('console.log("é".repeat(1e6))'),
        stuck: { run: ['sh', '-c', 'sleep 60 & echo $! > child.pid; wait'], level: 'guest', timeoutSeconds: 1 },
        long: { run: ['sh', '-c', 'echo $$ > long.pid; sleep 60'], level: 'guest' },
        slow: node(waitFor('slow')),
        crash: node(waitFor('crash')),
        weather: { url, secret: 's3cret', level: 'guest' },
        signed: { url, level: 'guest' },
        broken: { url: `${url}/broken`, level: 'guest' },
        dice: { type: 'saltbridge-dice', sides: 6, level: 'guest', timeoutSeconds: 1 },
      },
    },
    { env: { SOME_TOKEN: 'hunter2' } },
  );
  mkdirSync(file('node_modules/saltbridge-dice'), { recursive: true });
  writeFileSync(
    file('node_modules/saltbridge-dice/package.json'),
    '{"type":"module","exports":{"import":"./dice.js"}}',
  );
  writeFileSync(
    file('node_modules/saltbridge-dice/dice.js'),
    `export default {
      settings: { sides: { type: 'integer', required: true, doc: 'Sides' } },
      run({ args: [mode] }, { sides }) {
        if (mode === 'throw') throw new RangeError('private detail');
        if (mode === 'stray') setTimeout(() => { throw new Error('private detail'); });
        return mode === 'hang' ? new Promise(() => {}) : 'up to ' + (sides + 0);
      },
    };`,
  );
  await bridge.start();
});
afterAll(async () => {
  await bridge.close();
  probe.close();
  server.close();
});

test("a program gets its arguments as they are, the caller in variables, and none of the bridge's own", async () => {
  const [args, env] = JSON.parse(await ask('ops-a', '!echo $(id) ;ls "two words" it\'s'));
  expect(args).toEqual(['$(id)', ';ls', 'two words', "it's"]);
  expect(env).toMatchObject({
    SALTBRIDGE_USER: 'probe:dana',
    SALTBRIDGE_ROOM: 'ops',
    SALTBRIDGE_CHAT: 'probe:ops-a',
    STAGE: 'test',
  });
  expect(env).not.toHaveProperty('SOME_TOKEN');
});

test('a command needs admin level unless it says otherwise, and keeps to its rooms', async () => {
  expect(await ask('ops-a', '!secret')).toContain('needs admin level');
  expect(await ask('other-a', '!deploy')).toBe('!deploy is not available in this chat.');
  expect(await ask('other-a', '!help')).not.toContain('deploy');
  expect(await ask('ops-a', '!help')).toContain('!deploy: Deploy a branch');
  expect(await ask('ops-a', '!deploy')).toBe('deployed');
  await probe.heard('ops-c', 'deployed');
});

test('a failure is reported with its cause', async () => {
  expect(await ask('ops-a', '!fail')).toBe('The command !fail failed (exit status 3).\nno such branch');
  expect(await ask('ops-a', '!missing')).toContain('could not be started (ENOENT)');
  expect(await ask('ops-a', '!broken')).toBe('The command !broken failed (HTTP 500).');
});

test('output and time are limited, for the children of a program too', async () => {
  await probe.say(bridge, 'loud', '!loud');
  await probe.heard('loud', 'output cut');
  expect(probe.texts('loud').join('').match(/é/g)).toHaveLength(4096);
  expect(await ask('ops-a', '!stuck')).toContain('timed out after 1 s');
  await ended('child.pid');
});

test('a slow command delays neither relaying nor other commands, and four run at most', async () => {
  for (const chat of ['slow-a', 'w1', 'w2', 'w3', 'w4']) {
    await probe.say(bridge, chat, '!slow', { sender: { id: chat, name: chat } });
  }
  await until(
    () => bridge.output.includes('running 4 times already') && readFileSync(file('slow.runs'), 'utf8') === 'xxxx',
  );
  await probe.say(bridge, 'slow-a', 'meanwhile');
  await probe.heard('slow-b', 'meanwhile');
  expect(await ask('slow-a', '!ping')).toBe('pong');
  writeFileSync(file('slow.go'), '');
  await Promise.all(['slow-a', 'w1', 'w2', 'w3', 'w4'].map((chat) => probe.heard(chat, 'Done.')));
});

test("a URL gets a POST signed with its secret, or else with the bridge's key", async () => {
  expect(await ask('ops-a', '!weather Oslo')).toBe('Sunny');
  expect(JSON.parse(received.body)).toMatchObject({
    command: 'weather',
    args: ['Oslo'],
    user: 'probe:dana',
    room: 'ops',
  });
  expect(received.signature).toBe(`sha256=${createHmac('sha256', 's3cret').update(received.body).digest('hex')}`);
  await ask('ops-a', '!signed');
  const key = parsePublicKey(/kex1\w+/.exec(bridge.output)[0]);
  const signature = Buffer.from(received.signature.replace('ed25519=', ''), 'hex');
  expect(sodium.crypto_sign_verify_detached(signature, received.body, key)).toBe(true);
});

test('a command plugin loads from a package, and harms only itself when it throws or hangs', async () => {
  expect(await ask('dice', '!dice throw')).toBe('The command !dice failed (RangeError).');
  expect(await ask('dice', '!dice hang')).toContain('timed out');
  await ask('dice', '!dice stray');
  await until(() => bridge.output.includes('an error was not handled'));
  expect(await ask('dice', '!dice')).toBe('up to 6');
  expect(bridge.output).not.toContain('private detail');
});

test('after a crash a command is reported as unknown, not run again', async () => {
  await probe.say(bridge, 'crash', '!crash');
  await until(() => existsSync(file('crash.runs')));
  await bridge.restart('SIGKILL');
  writeFileSync(file('crash.go'), '');
  await probe.heard('crash', 'The outcome of !crash is unknown');
  expect(readFileSync(file('crash.runs'), 'utf8')).toBe('x');
  expect((await bridge.json('audit')).at(-1)).toMatchObject({ command: 'crash', outcome: 'unknown' });
});

test('a program does not outlive the daemon that is stopped', async () => {
  await probe.say(bridge, 'long', '!long');
  await until(() => readFileSync(file('long.pid'), 'utf8'));
  expect(await bridge.stop()).toBe(0);
  await ended('long.pid');
});

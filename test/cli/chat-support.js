import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { BIN } from '../support/bridge.js';
import { until } from '../support/wait.js';

/** Watches a running `saltbridge chat`, and ends it with the test. */
export function watch(child) {
  const chat = { child, output: '', type: (text) => child.stdin.write(`${text}\n`) };
  child.stdin.on('error', () => {});
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (data) => (chat.output += data));
  }
  chat.closed = once(child, 'close').then(([code]) => code);
  chat.shows = (text) =>
    until(() => chat.output.includes(text)).catch(() => Promise.reject(new Error(`No "${text}" in:\n${chat.output}`)));
  chat.kill = () => (child.kill('SIGKILL'), chat.closed);
  onTestFinished(chat.kill);
  return chat;
}

/** An empty folder, with no configuration and no Redis, for the length of a test. */
export function createMachine() {
  const dir = mkdtempSync(join(tmpdir(), 'saltbridge-client-'));
  onTestFinished(() => rmSync(dir, { recursive: true, force: true, maxRetries: 5 }));
  const options = { cwd: dir, env: { PATH: process.env.PATH, HOME: dir, TERM: 'xterm-256color' } };
  const open = (args) => watch(spawn(process.execPath, [BIN, 'chat', ...args], options));
  return {
    dir,
    path: (name) => join(dir, name),
    open,
    async run(args, input = '') {
      const chat = open(args);
      chat.child.stdin.end(input);
      return { code: await chat.closed, output: chat.output };
    },
    /** The same in a terminal that is 50 columns wide. */
    openTerminal(args) {
      const command = [process.execPath, BIN, 'chat', ...args].map((word) => `'${word}'`).join(' ');
      return watch(spawn('script', ['-qefc', `stty cols 50 rows 24; exec ${command}`, '/dev/null'], options));
    },
  };
}

/**
 * Passes a client's requests on to a bridge, and keeps the bodies of its POSTs. `onPost` is called once the bridge has
 * one, and before the client knows that. While `down` is set, POSTs get a 503. `key` replaces the bridge's own.
 */
export async function startTap(bridge) {
  async function answer(request, response) {
    const body = request.method === 'POST' ? await buffer(request) : undefined;
    if (body) tap.posts.push(body.toString());
    if (body && tap.down) return response.writeHead(503).end();
    const passed = await fetch(bridge.url + request.url, { method: request.method, body });
    let text = (await passed.text()).replaceAll(bridge.url, tap.url);
    if (tap.key) text = text.replace(...tap.key);
    if (body) await tap.onPost?.();
    const error = passed.headers.get('x-salty-error');
    response.writeHead(passed.status, error ? { 'x-salty-error': error } : {}).end(text);
  }
  const server = createServer((request, response) => answer(request, response).catch(() => request.socket.destroy()));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const tap = { url: `http://127.0.0.1:${server.address().port}`, posts: [] };
  return tap;
}

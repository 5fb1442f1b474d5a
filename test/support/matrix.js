// People on a homeserver, and a bridge's settings for it. `server` comes from `startSynapse` or `startFakeMatrix`.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { registration } from '../../dist/adapters/matrix/registration.js';
import { until } from './wait.js';

const SERVICE = { appservice: '@bridge:example.test', token: 'service-token' };
/** Start a server with `{ registration: REGISTRATION }` to use the mode `appservice`. */
export const REGISTRATION = JSON.stringify(registration(SERVICE.appservice, SERVICE.token));
export const MODES = ['account', 'appservice'];

/** `until`, for a check that asks the homeserver, which a tight loop would keep busy. */
export function poll(check, timeoutMs) {
  return until(async () => (await check()) || sleep(60), timeoutMs);
}

/** The bot's user id, and what goes under `adapters.matrix`. */
export async function bridgeAccount(server, mode = 'account') {
  if (mode === 'appservice') return { bot: SERVICE.appservice, settings: { homeserver: server.url, ...SERVICE } };
  const { id, token } = await signUp(server, `bot-${randomUUID().slice(0, 8)}`);
  return { bot: id, settings: { homeserver: server.url, token } };
}

export async function signUp(server, username) {
  const body = { username, password: 'password', auth: { type: 'm.login.dummy' } };
  const { user_id, access_token } = await new Person(server).call('POST', '/client/v3/register', body);
  return new Person(server, user_id, access_token);
}

/** Somebody at a Matrix client. What sends an event resolves to its id. */
export class Person {
  constructor(server, id, token) {
    Object.assign(this, { server, id, token });
  }

  request(method, path, body, headers) {
    return fetch(`${this.server.url}/_matrix${path}`, {
      method,
      headers: { ...(this.token && { authorization: `Bearer ${this.token}` }), ...headers },
      body: Buffer.isBuffer(body) ? body : JSON.stringify(body),
    });
  }

  async call(method, path, body, headers) {
    const response = await this.request(method, path, body, headers);
    if (!response.ok) throw new Error(`${method} ${path}: ${response.status} ${await response.text()}`);
    return response.json();
  }

  /** A request below the room's own path, such as `inRoom(room, 'POST', 'kick', { user_id })`. */
  inRoom(room, method, path, body) {
    return this.call(method, `/client/v3/rooms/${room}/${path}`, body);
  }

  /** A public room, unless `options.preset` says otherwise. With `alias`, it is `#ALIAS:example.test` too. */
  async createRoom({ alias, ...options } = {}) {
    const body = { preset: 'public_chat', room_alias_name: alias, ...options };
    return (await this.call('POST', '/client/v3/createRoom', body)).room_id;
  }

  join(room) {
    return this.call('POST', `/client/v3/join/${room}`, {});
  }

  state(room, type, key = '') {
    return this.inRoom(room, 'GET', `state/${type}/${key}`);
  }

  setState(room, type, content, key = '') {
    return this.inRoom(room, 'PUT', `state/${type}/${key}`, content);
  }

  /** Waits for the user to be in the room. */
  joined(room, user) {
    const member = () => this.state(room, 'm.room.member', user).catch(() => ({}));
    return poll(async () => (await member()).membership === 'join');
  }

  async invitations() {
    const filter = JSON.stringify({ room: { timeline: { limit: 1 } } });
    // The timeout only keeps Synapse from answering out of its cache.
    const { rooms } = await this.call('GET', `/client/v3/sync?filter=${filter}&timeout=${Date.now() % 1e6}`);
    return Object.keys(rooms?.invite ?? {});
  }

  async send(room, type, content) {
    return (await this.inRoom(room, 'PUT', `send/${type}/${randomUUID()}`, content)).event_id;
  }

  say(room, body, more) {
    return this.send(room, 'm.room.message', { msgtype: 'm.text', body, ...more });
  }

  reply(room, id, body, more) {
    return this.say(room, body, { 'm.relates_to': { 'm.in_reply_to': { event_id: id } }, ...more });
  }

  edit(room, id, body, more) {
    const relation = { rel_type: 'm.replace', event_id: id };
    return this.say(room, `* ${body}`, {
      'm.new_content': { msgtype: 'm.text', body, ...more },
      'm.relates_to': relation,
    });
  }

  react(room, id, key) {
    return this.send(room, 'm.reaction', { 'm.relates_to': { rel_type: 'm.annotation', event_id: id, key } });
  }

  redact(room, id) {
    return this.inRoom(room, 'PUT', `redact/${id}/${randomUUID()}`, {});
  }

  async upload(content, type = 'text/plain') {
    return (await this.call('POST', '/media/v3/upload', Buffer.from(content), { 'content-type': type })).content_uri;
  }

  async download(url) {
    const response = await this.request('GET', `/client/v1/media/download/${url.slice('mxc://'.length)}`);
    return Buffer.from(await response.arrayBuffer());
  }

  /** The room's last events of a type, oldest first. */
  async events(room, type = 'm.room.message', limit = 1000) {
    const filter = JSON.stringify({ types: [type] });
    return (await this.inRoom(room, 'GET', `messages?dir=b&limit=${limit}&filter=${filter}`)).chunk.reverse();
  }

  async texts(room) {
    return (await this.events(room)).flatMap(({ content }) => content.body ?? []);
  }

  /** Waits for a recent event of somebody else whose body contains `text`. An edit's body starts with `* `. */
  heard(room, text) {
    const matches = ({ sender, content }) => sender !== this.id && content.body?.includes(text);
    return poll(async () => (await this.events(room, 'm.room.message', 20)).find(matches)).catch(async (cause) => {
      throw new Error(`Never heard "${text}", only ${JSON.stringify(await this.texts(room))}`, { cause });
    });
  }
}

/**
 * A reverse proxy in front of a homeserver, for faults. `front.intercept` gets each request's `METHOD /path` and body,
 * and a function that passes it on. It resolves to `{ status, body }`, or to nothing to drop the connection.
 */
export async function startFront(server) {
  const http = createServer(async (request, response) => {
    const { method, url, headers } = request;
    try {
      const body = await buffer(request);
      const pass = async () => {
        const passed = { authorization: headers.authorization, 'content-type': headers['content-type'] };
        const answer = await fetch(server.url + url, { method, headers: passed, body: body[0] && body });
        return { status: answer.status, body: Buffer.from(await answer.arrayBuffer()) };
      };
      const answer = await (front.intercept?.({ line: `${method} ${url}`, body: String(body) }, pass) ?? pass());
      response.writeHead(answer.status).end(Buffer.isBuffer(answer.body) ? answer.body : JSON.stringify(answer.body));
    } catch {
      response.destroy();
    }
  });
  await once(http.listen(0, '127.0.0.1'), 'listening');
  const front = { url: `http://127.0.0.1:${http.address().port}`, close: () => http.close().closeAllConnections() };
  return front;
}

// A small homeserver. test/synapse runs the same scenarios against Synapse, and compares the two's answers.
import { EventEmitter, once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { parse } from 'yaml';
import { freePort } from '../support/ports.js';
import { Room, newId, refuse } from './matrix-room.js';

const NAME = 'example.test';
const MAX_UPLOAD = 2 ** 20;

/** Stands in for `startSynapse`. */
export async function startFakeMatrix({ registration } = {}) {
  const world = new World(registration && parse(registration));
  const port = await freePort();
  const http = createServer(async (request, response) => {
    const url = new URL(request.url, server.url);
    try {
      const answer = await world.handle(request, url, await buffer(request));
      response.end(Buffer.isBuffer(answer) ? answer : JSON.stringify(answer));
    } catch ({ status = 500, errcode = 'M_UNKNOWN' }) {
      response.writeHead(status).end(JSON.stringify({ errcode }));
    }
  });
  const server = {
    name: NAME,
    url: `http://127.0.0.1:${port}`,
    async start() {
      world.serviceTransactions.clear();
      await once(http.listen(port, '127.0.0.1'), 'listening');
      return server;
    },
    stop: () => new Promise((resolve) => http.close(resolve).closeAllConnections()),
    close: () => server.stop(),
  };
  return server.start();
}

class World {
  stream = Object.assign(new EventEmitter().setMaxListeners(0), { position: 0 });
  names = new Map();
  tokens = new Map();
  rooms = new Map();
  aliases = new Map();
  media = new Map();
  transactions = new Map();
  /** Synapse keeps these only in memory. */
  serviceTransactions = new Map();

  constructor(service) {
    this.service = service;
  }

  handle({ method, headers }, { pathname, searchParams }, bytes) {
    const query = Object.fromEntries(searchParams);
    const token = headers.authorization?.slice('Bearer '.length);
    const isService = token !== undefined && token === this.service?.as_token;
    const line = `${method} ${pathname.replace(/^\/_matrix\/(client|media)\/v\d/, '')}`;
    const [pattern, route] = ROUTES.find(([pattern]) => pattern.test(line)) ?? refuse(404, 'M_UNRECOGNIZED');
    const user = line === 'POST /register' ? undefined : this.authenticate(token, isService, query.user_id);
    const body = line === 'POST /upload' || bytes.length === 0 ? bytes : JSON.parse(bytes);
    const values = pattern.exec(line).slice(1).map(decodeURIComponent);
    const room = line.includes(' /rooms/') ? (this.rooms.get(values.shift()) ?? refuse(403, 'M_FORBIDDEN')) : undefined;
    const run = () => route({ world: this, user, isService, room, query, body }, ...values);
    if (!/\/(send|redact)\//.test(line)) return run();
    const done = isService ? this.serviceTransactions : this.transactions;
    if (!done.has(user + line)) done.set(user + line, run());
    return done.get(user + line);
  }

  authenticate(token, isService, as) {
    if (!isService) return this.tokens.get(token) ?? refuse(401, token ? 'M_UNKNOWN_TOKEN' : 'M_MISSING_TOKEN');
    if (!as) return `@${this.service.sender_localpart}:${NAME}`;
    return this.isServiceUser(as) && this.names.has(as) ? as : refuse(403, 'M_FORBIDDEN');
  }

  isServiceUser(user) {
    return this.service?.namespaces.users.some(({ regex }) => new RegExp(regex).test(user)) ?? false;
  }

  register({ username, inhibit_login }, isService) {
    const user_id = `@${username}:${NAME}`;
    if (isService !== this.isServiceUser(user_id)) refuse(400, 'M_EXCLUSIVE');
    if (this.names.has(user_id)) refuse(400, 'M_USER_IN_USE');
    this.names.set(user_id, username);
    if (inhibit_login) return { user_id };
    const access_token = newId('syt_');
    this.tokens.set(access_token, user_id);
    return { user_id, access_token };
  }

  createRoom(user, options) {
    const room = new Room(this.stream);
    const { preset, name, room_alias_name: alias, invite = [], is_direct, initial_state = [] } = options;
    const set = (type, content, state_key = '') => room.append(user, type, content, { state_key });
    const open = preset === 'public_chat';
    const levels = { users: { [user]: 100 }, events_default: 0, invite: open ? 50 : 0, redact: 50 };
    this.rooms.set(room.id, room);
    set('m.room.create', options.creation_content ?? {});
    set('m.room.member', { membership: 'join', displayname: this.names.get(user) }, user);
    set('m.room.power_levels', { ...levels, ...options.power_level_content_override });
    set('m.room.join_rules', { join_rule: open ? 'public' : 'invite' });
    for (const { type, content } of initial_state) set(type, content);
    if (name) set('m.room.name', { name });
    if (alias) this.aliases.set(`#${alias}:${NAME}`, room.id);
    for (const guest of invite) set('m.room.member', { membership: 'invite', is_direct }, guest);
    return { room_id: room.id };
  }

  upgrade(user, old) {
    const { room_id } = this.createRoom(user, {
      creation_content: { predecessor: { room_id: old.id } },
      power_level_content_override: old.levels,
      initial_state: ['m.room.join_rules', 'm.room.name'].flatMap((type) => old.state(type) ?? []),
    });
    for (const [alias, room] of this.aliases) if (room === old.id) this.aliases.set(alias, room_id);
    old.setState(user, 'm.room.tombstone', '', { replacement_room: room_id });
    old.setState(user, 'm.room.power_levels', '', { ...old.levels, events_default: 50, invite: 50 });
    return { replacement_room: room_id };
  }

  async sync(user, { since, timeout = 0, filter = '{}' }) {
    const { limit = 10, types } = JSON.parse(filter).room?.timeline ?? {};
    const from = since ? positionOf(since) : 0;
    if (since && from === this.stream.position && timeout > 0) {
      await once(this.stream, 'event', { signal: AbortSignal.timeout(Number(timeout)) }).catch(() => {});
    }
    const rooms = { join: {}, leave: {}, invite: {} };
    for (const room of this.rooms.values()) {
      const own = room.state('m.room.member', user);
      const membership = own?.content.membership;
      if (membership === 'invite' && own.position > from) rooms.invite[room.id] = { invite_state: { events: [own] } };
      if (membership !== 'join' && !(membership === 'leave' && since && own.position > from)) continue;
      const seen = room.seenBy(user);
      const old = seen.filter(({ position }) => position <= from);
      const isNew = room.membership(user, old) !== 'join';
      const fresh = seen.slice(isNew ? 0 : old.length).filter(({ type }) => types?.includes(type) ?? true);
      if (fresh.length === 0) continue;
      const timeline = { events: fresh.slice(-limit), limited: isNew || fresh.length > limit };
      rooms[membership][room.id] = { timeline, state: { events: room.snapshot(fresh.slice(0, -limit)) } };
    }
    return { next_batch: `s${this.stream.position}`, rooms };
  }
}

function positionOf(token) {
  return Number(/^s(\d+)$/.exec(token)?.[1] ?? refuse(400, 'M_UNKNOWN'));
}

function messages({ room, user, query: { dir, from, to, limit = 10, filter = '{}' } }) {
  const { types, senders } = JSON.parse(filter);
  const [low, high] = dir === 'f' ? [from, to] : [to, from];
  const all = room
    .seenBy(user)
    .filter(({ position }) => (!low || position > positionOf(low)) && (!high || position <= positionOf(high)))
    .filter(({ type, sender }) => (types?.includes(type) ?? true) && (senders?.includes(sender) ?? true));
  const chunk = (dir === 'f' ? all : all.reverse()).slice(0, Number(limit));
  return { chunk, end: chunk[0] && `s${chunk.at(-1).position - (dir === 'f' ? 0 : 1)}` };
}

function summary({ world, user }, id) {
  const room = world.rooms.get(id);
  const [join_rule, membership] = [room?.state('m.room.join_rules').content.join_rule, room?.membership(user)];
  if (join_rule !== 'public' && membership !== 'join' && membership !== 'invite') refuse(404, 'M_NOT_FOUND');
  return { join_rule, membership, encryption: room.state('m.room.encryption')?.content.algorithm };
}

const membership =
  (value) =>
  ({ room, user, body }) =>
    room.setState(user, 'm.room.member', body.user_id ?? user, { membership: value });
const download = ({ world }, server, id) => world.media.get(`mxc://${server}/${id}`) ?? refuse(404, 'M_NOT_FOUND');

const ROUTES = Object.entries({
  'POST /register': ({ world, body, isService }) => world.register(body, isService),
  'GET /account/whoami': ({ user }) => ({ user_id: user }),
  'PUT /profile/*/displayname': ({ world, user, body }) => world.names.set(user, body.displayname) && {},
  'GET /sync': ({ world, user, query }) => world.sync(user, query),
  'POST /createRoom': ({ world, user, body }) => world.createRoom(user, body),
  'GET /directory/room/*': ({ world }, alias) => ({ room_id: world.aliases.get(alias) ?? refuse(404, 'M_NOT_FOUND') }),
  'GET /room_summary/*': summary,
  'POST /join/*': ({ world, user }, id) => {
    const room = world.rooms.get(id) ?? refuse(404, 'M_UNKNOWN');
    const content = { membership: 'join', displayname: world.names.get(user) };
    if (room.membership(user) !== 'join') room.setState(user, 'm.room.member', user, content);
    return { room_id: id };
  },
  'POST /rooms/*/invite': membership('invite'),
  'POST /rooms/*/leave': membership('leave'),
  'POST /rooms/*/kick': membership('leave'),
  'POST /rooms/*/ban': membership('ban'),
  'POST /rooms/*/upgrade': ({ world, user, room }) => world.upgrade(user, room),
  'GET /rooms/*/members': ({ room, user, query }) => ({
    chunk: room
      .snapshot(room.seenBy(user))
      .filter(({ type, content }) => type === 'm.room.member' && content.membership !== query.not_membership),
  }),
  'GET /rooms/*/state/*/*': ({ room, user, query }, type, key) => {
    const event = room.state(type, key, room.seenBy(user)) ?? refuse(404, 'M_NOT_FOUND');
    return query.format === 'event' ? event : event.content;
  },
  'PUT /rooms/*/state/*/*': ({ room, user, body }, type, key) => room.setState(user, type, key, body),
  'PUT /rooms/*/send/*/*': ({ room, user, body }, type) => room.send(user, type, body),
  'PUT /rooms/*/redact/*/*': ({ room, user }, id) => room.redact(user, id),
  'GET /rooms/*/event/*': ({ room }, id) => room.find(id) ?? refuse(404, 'M_NOT_FOUND'),
  'GET /rooms/*/relations/*/*': ({ room }, id, relation) =>
    room.find(id) ? { chunk: room.related(id, relation).reverse() } : refuse(404, 'M_UNKNOWN'),
  'GET /rooms/*/messages': messages,
  'GET /media/config': () => ({ 'm.upload.size': MAX_UPLOAD }),
  'GET /media/download/*/*': download,
  'GET /media/thumbnail/*/*': download,
  'POST /upload': ({ world, body }) => {
    const content_uri = newId(`mxc://${NAME}/`);
    world.media.set(content_uri, body.length > MAX_UPLOAD ? refuse(413, 'M_TOO_LARGE') : body);
    return { content_uri };
  },
}).map(([line, route]) => [new RegExp(`^${line.replaceAll('*', '([^/]*)')}$`), route]);

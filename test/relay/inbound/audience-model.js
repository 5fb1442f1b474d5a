// Drives a bridge at random, and keeps its own account of who each text was meant for. Every text is one word, `w12w`.
import { seeded } from '../../chaos/schedule.js';
import { as, talkThrough } from '../../support/talk.js';
import { until } from '../../support/wait.js';

const ROOMS = ['cafe', 'pub'];
/** The group chats, and the rooms that each is in. */
const GROUPS = { cafe: ['cafe'], pub: ['pub'], hall: ['cafe', 'pub'] };
const USERS = ['u-ann', 'u-ben', 'u-cat'];
const PERMISSIONS = { 'probe:u-*': 'user', 'probe:boss-*': 'admin' };
/** Fewer than a caller's burst, so that no command is turned away unless the model means it to be. */
const COMMANDS_PER_START = 19;
const WORD = /w\d+w/g;

/** With `filters`, the pub relays threads, and the cafe ignores bots and what starts with a dot. */
export function modelConfig(filters) {
  const members = (room) => Object.keys(GROUPS).flatMap((chat) => (GROUPS[chat].includes(room) ? `probe:${chat}` : []));
  const settings = filters ? { pub: { threads: 'inline' }, cafe: { ignore: { bots: true, patterns: ['^\\.'] } } } : {};
  const rooms = ROOMS.map((room) => [room, { open: true, members: members(room), ...settings[room] }]);
  return { rooms: Object.fromEntries(rooms), permissions: PERMISSIONS };
}

export class AudienceModel {
  /** What was done, for the report of a failure. */
  history = [];
  /** By word: `{ from, rooms, allowed, owed }`. The last two are the chats that may get it, and that must. */
  words = new Map();
  #messages = [];
  #users = USERS.map((id) => ({
    id,
    chat: `dm-${id}`,
    rooms: new Set(),
    meant: undefined,
    blocked: false,
    commands: 0,
  }));
  /** By name: `{ user, peer, ghost, open }`. */
  #portals = new Map();
  #serial = 0;

  constructor({ probe, bridge, peers, seed, filters }) {
    Object.assign(this, { probe, bridge, peers, filters, random: seeded(seed), talk: talkThrough(probe, bridge) });
  }

  async step() {
    const user = this.#pick(this.#users);
    const room = this.#pick(ROOMS);
    const actions = [
      [4, () => this.#say(user)],
      [5, () => this.#reply(user)],
      [3, () => this.#sayInGroup()],
      [3, () => this.#edit()],
      [1, () => this.#react(user)],
      [2, () => this.#sayAsPeer(user)],
      [2, () => this.#invite(user, room)],
      [2, () => this.#kick(user, room)],
      [1, () => this.#toggleBlock(user)],
      [2, () => this.#backlog(user)],
      [2, () => this.#join(user, room)],
      [2, () => this.#choose(user, room)],
      [2, () => this.#openPortal(user)],
      [1, () => this.#endPortal(user)],
      [1, () => this.#stale(user)],
    ];
    await this.#pick(actions.flatMap(([weight, action]) => Array(weight).fill(action)))();
    await this.talk.flush(user.chat);
    await this.talk.flush(...Object.keys(GROUPS), ...this.#users.map(({ chat }) => chat));
  }

  async restart() {
    this.history.push('restart');
    await this.bridge.restart();
    for (const user of this.#users) user.commands = 0;
  }

  /** Every `[chat, word]` that has been shown: in a post, an edit or a quote. */
  sightings() {
    const calls = this.probe.done.map(({ chat, text, replyTo }) => [chat, `${text?.text} ${replyTo?.quote.text}`]);
    const lines = this.peers.flatMap((peer) =>
      peer.messages.map(({ from, text }) => [`${peer.address}/${from}`, text]),
    );
    return [...calls, ...lines].flatMap(([chat, text]) => (text.match(WORD) ?? []).map((word) => [chat, word]));
  }

  leaks() {
    const strays = this.sightings().filter(([chat, word]) => !this.words.get(word).allowed.has(chat));
    return strays.map(([chat, word]) => `${word} from ${this.words.get(word).from} reached ${chat}`);
  }

  losses() {
    const seen = new Set(this.sightings().map((pair) => pair.join(' ')));
    const owed = [...this.words].flatMap(([word, { owed }]) => owed.map((chat) => `${chat} ${word}`));
    return owed.filter((pair) => !seen.has(pair));
  }

  #pick(items) {
    return items[Math.floor(this.random() * items.length)];
  }

  #isIn({ rooms, id }, room) {
    const portal = this.#portals.get(room);
    return portal ? portal.open && portal.user.id === id : rooms.has(room);
  }

  #readers(rooms) {
    const groups = Object.keys(GROUPS).filter((chat) => GROUPS[chat].some((room) => rooms.includes(room)));
    const users = this.#users.filter((user) => !user.blocked && rooms.some((room) => this.#isIn(user, room)));
    const portals = rooms.map((room) => this.#portals.get(room)).filter((portal) => portal?.open);
    return [
      ...groups,
      ...users.map(({ chat }) => chat),
      ...portals.map(({ peer, ghost }) => `${peer.address}/${ghost}`),
    ];
  }

  /** A new text that is meant for `rooms`, as far as their filters let it in. */
  #word(from, meant, { bot, thread, dotted = this.filters && this.random() < 0.15 } = {}) {
    const word = `w${++this.#serial}w`;
    const rooms = meant.filter((room) => !(room === 'cafe' && (dotted || bot)) && !(thread && room !== 'pub'));
    const owed = this.#readers(rooms).filter((chat) => chat !== from && !chat.includes('/'));
    const record = { from, rooms, allowed: new Set([from, ...this.#readers(rooms)]), owed };
    this.words.set(word, record);
    this.history.push(`${from} writes ${word}${dotted ? ' with a dot' : ''}, for [${rooms}]`);
    return Object.assign(record, { text: dotted ? `.${word}` : word });
  }

  #message(chat, meant, more, user, quoted = []) {
    const word = this.#word(chat, meant, { bot: more.sender?.bot, thread: more.thread });
    const event = this.probe.message(chat, word.text, more);
    this.#messages.push({ event, user, rooms: word.rooms, versions: [word], quoted });
    this.#allowQuotes(quoted);
    return event;
  }

  /** A quote may be shown to whoever is in the quoted message's room by now. */
  #allowQuotes(quoted) {
    for (const word of quoted) {
      const versions = this.#messages.find(({ versions }) => versions.includes(word))?.versions ?? [word];
      for (const { rooms, allowed } of versions) for (const chat of this.#readers(rooms)) allowed.add(chat);
    }
  }

  #line(user, more = {}, room = user.meant, quoted = []) {
    const meant = !user.blocked && this.#isIn(user, room) ? [room] : [];
    return this.#message(user.chat, meant, as(user.id, { direct: true, ...more }), user, quoted);
  }

  #say(user) {
    return this.probe.emit(this.bridge, this.#line(user));
  }

  /** One of a chat's last posts, merged ones first, as a reply names it. */
  #postIn(chat) {
    const posts = this.probe.calls(chat).slice(-6);
    const merged = posts.filter(({ author, room }) => room && !author);
    const post = this.#pick(merged.length > 0 && this.random() < 0.7 ? merged : posts);
    const quoted = (post?.text.text.match(WORD) ?? []).map((word) => this.words.get(word));
    if (post) this.history.push(`${chat} turns to ${JSON.stringify(post.text.text)}`);
    return post && { post, quoted, replyTo: { id: post.id, text: post.text } };
  }

  async #reply(user) {
    const found = this.#postIn(user.chat);
    if (!found) return;
    const room = found.post.room?.replace(/^portal probe:/, '');
    await this.probe.emit(this.bridge, this.#line(user, { replyTo: found.replyTo }, room ?? null, found.quoted));
    // A post that the bridge cannot place may leave its reply unheard.
    if (!found.post.author || found.post.text.text.startsWith('(')) [...this.words.values()].at(-1).owed = [];
  }

  async #react(user) {
    const found = this.#postIn(user.chat);
    if (found) await this.talk.react(user.chat, found.post.id, user.id, '👍');
  }

  async #sayInGroup(chat = this.#pick(Object.keys(GROUPS))) {
    const bot = this.filters && this.random() < 0.15;
    const thread = this.filters && this.random() < 0.25 ? { id: 'side', name: 'Side' } : undefined;
    const own = this.#pick(this.#messages.filter(({ event }) => event.chat === chat));
    const ownPost = own && { replyTo: { id: own.event.id, text: own.event.text }, quoted: own.versions };
    // A message that its thread kept out is unknown to the bridge, so quoting it is its reader's own doing.
    const found = this.#pick([undefined, this.#postIn(chat), own?.event.thread ? undefined : ownPost]);
    const more = { sender: { id: bot ? 'robot' : 'dana', name: 'Dana', bot }, thread, replyTo: found?.replyTo };
    if (found?.quoted.length !== 0 || !found) {
      await this.probe.emit(this.bridge, this.#message(chat, GROUPS[chat], more, undefined, found?.quoted));
    }
  }

  async #edit(message = this.#pick(this.#messages.slice(-8))) {
    if (!message) return;
    const { event, user, rooms, versions, quoted } = message;
    const meant = user ? rooms.filter((room) => !user.blocked && this.#isIn(user, room)) : rooms;
    this.history.push(`an edit of ${event.text.text}:`);
    const word = this.#word(event.chat, meant, { thread: event.thread });
    word.owed = word.owed.filter((chat) => chat in GROUPS && versions[0].owed.includes(chat));
    versions.push(word);
    this.#allowQuotes(quoted);
    await this.talk.edit(event, word.text);
  }

  async #sayAsPeer(user, count = 1) {
    const [name, portal] = this.#pick([...this.#portals].filter(([, { user: owner }]) => owner === user)) ?? [];
    if (!portal) return;
    const { peer, ghost, open } = portal;
    for (let said = 0; said < count; said++) {
      await peer.say(this.#word(`${peer.address}/${ghost}`, open ? [name] : [], { dotted: false }).text, { to: ghost });
    }
    const pongs = () => peer.texts.filter((text) => text === 'pong').length;
    const before = pongs();
    await peer.say('!ping', { to: ghost });
    await until(() => pongs() > before);
  }

  /** The user's chat is rate limited while a portal or a room talks, so that they get a merged post. */
  async #backlog(user) {
    this.history.push(`${user.chat} falls behind`);
    this.probe.faults.set(user.chat, () => ({ outcome: 'wait', message: '429', retryAfterMs: 50 }));
    await this.#sayAsPeer(user, 11);
    const group = this.#pick(Object.keys(GROUPS));
    await this.probe.emit(this.bridge, ...Array.from({ length: 11 }, () => this.#message(group, GROUPS[group], {})));
    this.probe.faults.clear();
    await this.talk.flush(user.chat);
    for (let replies = 0; replies < 2; replies++) await this.#reply(user);
  }

  #admin(text) {
    this.history.push(text);
    return this.talk.ask('office', text, as(`boss-${++this.#serial}`));
  }

  async #invite(user, room) {
    await this.#admin(`!invite probe:${user.chat} ${room}`);
    user.rooms.add(room);
    if (user.meant === undefined) user.meant = room;
  }

  async #kick(user, room) {
    await this.#admin(`!kick probe:${user.chat} ${room}`);
    user.rooms.delete(room);
  }

  async #toggleBlock(chosen) {
    const user = this.#users.find(({ blocked }) => blocked) ?? chosen;
    user.blocked = !user.blocked;
    this.history.push(`${user.id} is ${user.blocked ? 'blocked' : 'unblocked'}`);
    await this.bridge.reload({
      permissions: { ...PERMISSIONS, ...(user.blocked && { [`probe:${user.id}`]: 'blocked' }) },
    });
  }

  /** Sends a command with a line, and perhaps its edit, right behind it. `apply` is what the user expects of it. */
  async #command(user, text, apply, more = {}) {
    if (user.blocked || user.commands++ >= COMMANDS_PER_START) return;
    this.history.push(`${user.chat} sends ${text}${more.time ? ', stale' : ''}`);
    const command = this.probe.message(user.chat, text, as(user.id, { direct: true, ...more }));
    apply();
    await this.probe.emit(this.bridge, command, this.#line(user, more));
    if (this.random() < 0.3) await this.#edit(this.#messages.at(-1));
  }

  #join(user, room) {
    return this.#command(user, `!join ${room}`, () => user.rooms.add((user.meant = room)));
  }

  #choose(user, room) {
    return this.#command(user, `!room ${room}`, () => (user.rooms.has(room) ? (user.meant = room) : this.#doubt(user)));
  }

  #stale(user) {
    const text = this.#pick([`!chat ${this.#pick(this.peers).address}`, `!join ${this.#pick(ROOMS)}`]);
    return this.#command(user, text, () => this.#doubt(user), { time: Date.now() - 360_000 });
  }

  #doubt(user) {
    if (user.meant !== undefined) user.meant = null;
  }

  async #openPortal(user) {
    const peer = this.#pick(this.peers);
    const name = `${user.id} ${peer.address}`;
    const portal = { user, peer, ghost: user.ghost, open: true };
    const words = this.words.size;
    await this.#command(user, `!chat ${peer.address}`, () => this.#portals.set((user.meant = name), portal));
    if (this.#portals.get(name) !== portal) return;
    portal.ghost = user.ghost = /sees you as (\S+)\./.exec(
      (await this.probe.heard(user.chat, 'sees you as')).text.text,
    )[1];
    for (const { allowed } of [...this.words.values()].slice(words)) allowed.add(`${peer.address}/${user.ghost}`);
    await until(() => peer.messages.some(({ from }) => from === user.ghost));
  }

  async #endPortal(user) {
    const portal = this.#portals.get(user.meant);
    if (portal?.open) await this.#command(user, '!end', () => (portal.open = false));
  }
}

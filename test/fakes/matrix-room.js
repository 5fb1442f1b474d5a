import { randomBytes } from 'node:crypto';

export const newId = (sigil) => sigil + randomBytes(32).toString('base64url');

export function refuse(status, errcode) {
  throw Object.assign(new Error(errcode), { status, errcode });
}

/** A room of the fake homeserver: its events, and the rules for adding one. */
export class Room {
  id = newId('!');
  events = [];

  /** `stream` numbers the events of all rooms. */
  constructor(stream) {
    this.stream = stream;
  }

  state(type, key = '', events = this.events) {
    return events.findLast((event) => event.type === type && event.state_key === key);
  }

  membership(user, events) {
    return this.state('m.room.member', user, events)?.content.membership;
  }

  /** Somebody who has left sees the room as it was then. */
  seenBy(user) {
    if (this.membership(user) === 'join') return this.events;
    if (this.membership(user) !== 'leave') refuse(403, 'M_FORBIDDEN');
    return this.events.slice(0, this.events.indexOf(this.state('m.room.member', user)) + 1);
  }

  /** The latest state event of each type and key. */
  snapshot(events) {
    const latest = new Map(events.map((event) => [`${event.type} ${event.state_key}`, event]));
    return [...latest.values()].filter((event) => 'state_key' in event);
  }

  find(id) {
    return this.events.find((event) => event.event_id === id);
  }

  related(id, relation) {
    return this.events.filter(({ content: { 'm.relates_to': to } }) => to?.rel_type === relation && to.event_id === id);
  }

  /** Adds an event without asking whether its sender may. */
  append(sender, type, content, more = {}) {
    const before = 'state_key' in more && this.state(type, more.state_key);
    const unsigned = before ? { prev_content: before.content } : {};
    const event = { type, sender, content, event_id: newId('$'), origin_server_ts: Date.now(), unsigned, ...more };
    this.events.push(Object.defineProperty(event, 'position', { value: ++this.stream.position }));
    this.stream.emit('event');
    return { event_id: event.event_id };
  }

  send(sender, type, content) {
    this.require(sender, this.levels.events?.[type] ?? this.levels.events_default);
    if (Buffer.byteLength(JSON.stringify(content)) > 65_000) refuse(413, 'M_TOO_LARGE');
    const { rel_type: relation, event_id: target, key } = content['m.relates_to'] ?? {};
    if (typeof relation === 'string' && typeof target === 'string' && !this.find(target)) refuse(400, 'M_UNKNOWN');
    const same = (event) => event.sender === sender && event.content['m.relates_to'].key === key;
    if (this.related(target, 'm.annotation').some(same) && key) refuse(400, 'M_DUPLICATE_ANNOTATION');
    return this.append(sender, type, content);
  }

  redact(sender, id) {
    const target = this.find(id) ?? refuse(404, 'M_NOT_FOUND');
    this.require(sender, target.sender === sender ? 0 : this.levels.redact);
    const answer = this.append(sender, 'm.room.redaction', { redacts: id }, { redacts: id });
    Object.assign(target, { content: {}, unsigned: { redacted_because: this.events.at(-1) } });
    return answer;
  }

  setState(sender, type, key, content) {
    const [was, own] = [this.membership(key), sender === key];
    if (type !== 'm.room.member') this.require(sender, 50);
    else if (was === 'ban' && content.membership !== 'leave') refuse(403, 'M_BAD_STATE');
    else if (content.membership === 'join') {
      const open = this.state('m.room.join_rules').content.join_rule === 'public';
      if (!own || !(open || was === 'join' || was === 'invite')) refuse(403, 'M_FORBIDDEN');
    } else if (content.membership === 'invite') this.require(sender, was === 'join' ? Infinity : this.levels.invite);
    else if (!own) this.require(sender, 50);
    return this.append(sender, type, content, { state_key: key });
  }

  get levels() {
    return this.state('m.room.power_levels').content;
  }

  require(user, level = 0) {
    if (this.membership(user) !== 'join' || (this.levels.users[user] ?? 0) < level) refuse(403, 'M_FORBIDDEN');
  }
}

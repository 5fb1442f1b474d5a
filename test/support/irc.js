// People on an IRC server from `startIrcServer`. They use a bare socket, so that tests see the very bytes.
import { once } from 'node:events';
import { connect } from 'node:net';
import { until } from './wait.js';

export { IRC_SERVERS, startIrcServer } from './irc-servers.js';

/** As a reader sees a line: without styles, and without the breaks that have no width. */
// eslint-disable-next-line no-control-regex
export const shown = (text) => text.replace(/\x03(?:\d\d,\d\d)?|[\x02\x0f\x11\x1d-\x1f\u200b]/g, '');

/** Somebody who is connected and has joined `channels`. The first in a channel is its operator. */
export async function joinIrc(server, nick, ...channels) {
  const person = new Person(connect(server.port, '127.0.0.1'), nick);
  person.write(`NICK ${nick}`, 'USER person 0 * :Person');
  await person.next(({ command }) => command === '376' || command === '422');
  if (channels.length > 0) await person.do(`JOIN ${channels.join(',')}`);
  return person;
}

class Person {
  /** All that has arrived: `{ nick, command, params, bytes }`. */
  lines = [];
  /** Called with each line as it arrives. */
  onLine;
  #pings = 0;

  constructor(socket, nick) {
    Object.assign(this, { socket, nick });
    let rest = '';
    socket.setNoDelay().on('error', () => {});
    socket.setEncoding('latin1').on('data', (data) => {
      const lines = (rest + data).split('\r\n');
      rest = lines.pop();
      for (const line of lines) this.#receive(line);
    });
  }

  #receive(raw) {
    const text = Buffer.from(raw, 'latin1').toString();
    const [, nick, command, middle, last] = /^(?::([^! ]+)\S* )?(\S+)(.*?)(?: :(.*))?$/s.exec(text);
    const params = [...middle.split(' ').filter(Boolean), ...(last === undefined ? [] : [last])];
    if (command === 'PING') this.write(`PONG :${params[0]}`);
    this.lines.push({ nick, command, params, bytes: raw.length + 2 });
    this.onLine?.(this.lines.at(-1));
  }

  /** A line is a string or bytes. */
  write(...lines) {
    this.socket.write(Buffer.concat(lines.flatMap((line) => [Buffer.from(line), Buffer.from('\r\n')])));
  }

  /** Resolves to the first line that matches, of those after the first `from`. */
  next(matches, from = 0) {
    return until(() => this.lines.slice(from).find(matches));
  }

  /** Writes lines, and resolves to what has come by the time that the server has read them. */
  async do(...lines) {
    const from = this.lines.length;
    const token = `done-${++this.#pings}`;
    this.write(...lines, `PING ${token}`);
    await this.next(({ params }) => params.at(-1) === token, from);
    return this.lines.slice(from);
  }

  say(target, text) {
    this.write(`PRIVMSG ${target} :${text}`);
  }

  /** The messages to a channel, or to this person, with their codes. */
  raw(target = this.nick) {
    const here = ({ command, params }) => command === 'PRIVMSG' && params[0].toLowerCase() === target.toLowerCase();
    return this.lines.filter(here).map(({ params }) => params[1]);
  }

  texts(target) {
    return this.raw(target).map(shown);
  }

  /** Waits for the message that contains `text`, and resolves to it with its codes. */
  heard(target, text) {
    return until(() => this.raw(target).find((line) => shown(line).includes(text)));
  }

  /** Waits for a nick to be in a channel that this person is in. */
  async sees(channel, nick = 'bridge') {
    const from = this.lines.length;
    const names = (await this.do(`NAMES ${channel}`)).filter(({ command }) => command === '353');
    if (names.some(({ params }) => params.at(-1).replace(/[@+]/g, '').split(' ').includes(nick))) return;
    const joins = (line) => line.command === 'JOIN' && line.nick === nick;
    await this.next((line) => joins(line) && line.params[0].toLowerCase() === channel.toLowerCase(), from);
  }

  /** Makes the nick a services account, and logs in to it. The server needs `services`. */
  async register(password = 'password') {
    this.say('NickServ', `REGISTER ${password} ${this.nick}@irc.test`);
    await this.next(({ command }) => command === '900');
    return this;
  }

  async quit() {
    if (this.socket.closed) return;
    this.write('QUIT');
    await once(this.socket, 'close').catch(() => {});
  }
}

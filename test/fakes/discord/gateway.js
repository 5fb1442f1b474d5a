import { once } from 'node:events';
import { createServer } from 'node:http';
import { WebSocketServer } from 'ws';

const INTENTS = { guilds: 1, guildMessages: 512, guildReactions: 1024, directMessages: 4096, directReactions: 8192 };
const MESSAGE_CONTENT = 32768;
const OP = { heartbeat: 1, identify: 2, resume: 6, invalidSession: 9, hello: 10, ack: 11 };
const REPLAY_LIMIT = 2048;
const SESSION_LIFETIME_MS = 120_000;

export class Gateway {
  sessions = new Map();
  identifies = 0;
  resumes = 0;
  /** While true, connections are refused. */
  down = false;
  /** How many of the next connections are reset. */
  resets = 0;
  heartbeatMs = 41_250;
  /** While true, heartbeats get no answer. */
  silent = false;
  sockets = new WebSocketServer({ noServer: true });

  constructor(discord) {
    this.discord = discord;
    discord.server.on('upgrade', (request, socket, head) => {
      if (this.down) socket.destroy();
      else if (this.resets > 0 && this.resets--) socket.resetAndDestroy();
      else this.sockets.handleUpgrade(request, socket, head, (client) => this.greet(client));
    });
  }

  get url() {
    return this.discord.url.replace('http', 'ws');
  }

  get connected() {
    return [...this.sessions.values()].some(({ socket }) => socket);
  }

  /** New sessions are told to resume at a host of their own, which answers 503. Resolves to the times of the tries. */
  async breakResumeHost() {
    const tries = [];
    this.resumeHost = createServer((_, response) => response.writeHead(503).end(void tries.push(Date.now())));
    await once(this.resumeHost.listen(0, '127.0.0.1'), 'listening');
    return tries;
  }

  greet(socket) {
    socket.on('error', () => {});
    socket.on('message', (data) => {
      const { op, d } = JSON.parse(data);
      if (op === OP.heartbeat && !this.silent) socket.send(JSON.stringify({ op: OP.ack }));
      else if (op === OP.identify) this.identify(socket, d);
      else if (op === OP.resume) this.resume(socket, d);
    });
    socket.send(JSON.stringify({ op: OP.hello, d: { heartbeat_interval: this.heartbeatMs } }));
  }

  identify(socket, { token, intents }) {
    const { discord } = this;
    if (token !== discord.token) return socket.close(4004);
    if (intents & MESSAGE_CONTENT && !discord.contentIntent) return socket.close(4014);
    const session = { id: `session-${++this.identifies}`, intents, sequence: 0, sent: [] };
    this.sessions.set(session.id, session);
    this.attach(session, socket);
    this.send(session, 'READY', {
      v: 10,
      user: discord.bot,
      application: { id: discord.applicationId, flags: 0 },
      guilds: [{ id: discord.guildId, unavailable: true }],
      session_id: session.id,
      resume_gateway_url: this.resumeHost ? `ws://127.0.0.1:${this.resumeHost.address().port}` : this.url,
    });
    this.send(session, 'GUILD_CREATE', discord.describeGuild());
    discord.onIdentify?.();
  }

  resume(socket, { token, session_id: id, seq }) {
    const session = this.sessions.get(id);
    if (token !== this.discord.token) return socket.close(4004);
    if (!session || this.resumeHost || session.sequence - seq > REPLAY_LIMIT) {
      this.sessions.delete(id);
      return socket.send(JSON.stringify({ op: OP.invalidSession, d: false }));
    }
    this.resumes++;
    this.attach(session, socket);
    for (let s = seq + 1; s <= session.sequence; s++) socket.send(session.sent[s % REPLAY_LIMIT]);
    this.send(session, 'RESUMED', {});
  }

  attach(session, socket) {
    session.socket = socket;
    socket.on('close', (code) => {
      if (session.socket !== socket) return;
      Object.assign(session, { socket: undefined, leftAt: Date.now() });
      if (code === 1000 || code === 1001) this.sessions.delete(session.id);
    });
  }

  dispatch(type, data, intent) {
    for (const session of this.sessions.values()) {
      if (!session.socket && Date.now() - session.leftAt > SESSION_LIFETIME_MS) this.sessions.delete(session.id);
      else if (!intent || session.intents & INTENTS[intent]) this.send(session, type, data);
    }
  }

  send(session, t, d) {
    const frame = JSON.stringify({ op: 0, t, s: ++session.sequence, d });
    session.sent[session.sequence % REPLAY_LIMIT] = frame;
    session.socket?.send(frame);
  }

  drop(endSessions) {
    for (const session of this.sessions.values()) Object.assign(session, { socket: undefined, leftAt: Date.now() });
    for (const socket of this.sockets.clients) socket.terminate();
    if (endSessions) this.sessions.clear();
  }
}

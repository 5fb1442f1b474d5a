import type { Logger } from 'pino';
import { splitChat } from '../config/names.js';
import { UserError } from '../config/user-error.js';
import { describeError, errorCode, Failure } from '../contract/failure.js';
import type { Turn } from '../lanes/turn.js';
import { recordAudit, type AuditRecord } from '../operate/audit.js';
import { revokeAdminCodes } from '../operate/setup-code.js';
import { ProtocolError } from '../protocol/errors.js';
import { laneOf, notice, tell } from '../relay/delivery.js';
import { queue } from '../relay/inbound/relaying.js';
import type { Router } from '../relay/inbound/router.js';
import { directChatOf, readersOf } from '../relay/readers.js';
import { NO_ROOM } from '../rooms/changes.js';
import { atLeast } from '../rooms/permissions.js';
import type { Room, Rooms } from '../rooms/rooms.js';
import { StoreError } from '../store/errors.js';
import type { Store } from '../store/store.js';
import type { Transaction } from '../store/transaction.js';
import { concat, type RichText } from '../text/rich-text.js';
import type { Call, Command, Use } from './command.js';
import type { Held, Intake, LostChoice, Request } from './intake.js';
import type { BuiltInParts } from './load.js';
import { splitArguments } from './parse.js';

const FRESH_MS = 5 * 60_000;
/** Of one operator's command, on one daemon. */
const MAX_RUNNING = 4;
const REVOKED = '\nOthers may have read that code, so it works no more. `saltbridge admin code` makes a new one.';

interface Result {
  outcome: AuditRecord['outcome'];
  answer: string | RichText;
}

/** Works through the command lanes: checks who may do what, runs it, answers, and keeps the record. */
export class Runner {
  private readonly running = new Map<string, number>();

  constructor(
    private readonly parts: BuiltInParts & { store: Store; router: Router; log: Logger },
    private readonly intake: Intake,
  ) {}

  async handle(turn: Turn<Request | Held | LostChoice>): Promise<void> {
    const { job } = turn;
    if ('held' in job) {
      const fence = (tx: Transaction): unknown => tx.holding(turn.lease).evenWhenFull();
      return this.parts.router.accept(splitChat(turn.subject)[0], [job.held], { fence, released: true });
    }
    await this.parts.directory.refresh();
    if ('lostChoice' in job) await this.forgetChoice(job.lostChoice);
    else await this.handleRequest(turn as Turn<Request>);
  }

  private async handleRequest(turn: Turn<Request>): Promise<void> {
    const { job: request, tx } = turn;
    const { user, chat, text, direct } = request;
    const named = this.intake.commands.get(request.command);
    if (!named) return tell(tx, chat, 'That command no longer exists.', request);
    const call = this.describe(named, turn);
    const other = await named.instead?.(call);
    const command = other ? { name: named.name, help: named.help, ...other } : named;
    const result = await this.decide(command, call, turn);
    const done = result.outcome === 'done';

    if (direct) await this.parts.directory.noteOwner(chat, user);
    if (direct && named.choosesRoom && text !== '' && !done && (await this.forgetChoice(chat))) {
      result.answer = concat(result.answer, '\nUntil you choose a room with !room NAME, your messages go to nobody.');
    }
    if (!direct && !request.interaction && (await revokeAdminCodes(this.parts, call.invocation.args))) {
      result.answer = concat(result.answer, REVOKED);
    }
    this.answer(command, call, request, result);
    if (command.level === 'guest' && !command.external && !command.recorded) return;
    const record = { user, chat, command: command.name, text: command.recorded?.(call, done) ?? text };
    const level = request.unverified === undefined ? undefined : 'guest';
    recordAudit(this.parts, tx, { ...record, outcome: result.outcome }, level);
  }

  /** The words that follow were meant for the new room, so the old one must not get them. Resolves to whether it had one. */
  private async forgetChoice(chat: string): Promise<boolean> {
    const { directory } = this.parts;
    const choice = directory.rooms.changes.current[chat] ?? directory.rooms.current(chat)?.name ?? NO_ROOM;
    if (choice === NO_ROOM) return false;
    await directory.change(({ current }) => void (current[chat] = NO_ROOM));
    return true;
  }

  private describe(command: Command, { job: request, tx }: Turn<Request>): Call<BuiltInParts> {
    const { rooms } = this.parts.directory;
    const { user, name, chat, parent = chat, text, direct = false, replyTo: id, replyToUser } = request;
    const granted = rooms.permissions.levelOf(user);
    const level = doubtAbout(request) && granted !== 'blocked' ? 'guest' : granted;
    const room = roomFor(command, rooms, request);
    const available = [...this.intake.commands.values()].filter(
      (other) => atLeast(level, other.level) && (!other.rooms || roomFor(other, rooms, request)),
    );
    const args = splitArguments(text);
    const invocation = { command: command.name, args, text, user, name, level, chat, room: room?.name };
    const replyTo = id === undefined ? undefined : { chat: parent, id, user: replyToUser };
    return { ...this.parts, invocation, tx, direct, room, replyTo, available };
  }

  private async decide(command: Command, call: Call, turn: Turn<Request>): Promise<Result> {
    if (turn.progress() === 'started') {
      return {
        outcome: 'unknown',
        answer: `The outcome of !${command.name} is unknown: the bridge was interrupted while it ran. It was not run again.`,
      };
    }
    const refusal = this.refusal(command, call, turn.job);
    if (refusal) return { outcome: 'refused', answer: refusal };
    if (!command.external) return this.run(command, call);

    const count = (change: number): unknown =>
      this.running.set(command.name, (this.running.get(command.name) ?? 0) + change);
    if ((this.running.get(command.name) ?? 0) >= MAX_RUNNING) {
      throw new Failure('wait', `!${command.name} is running ${MAX_RUNNING} times already`, { retryAfterMs: 500 });
    }
    count(1);
    try {
      await turn.save('started');
      return await this.run(command, call);
    } finally {
      count(-1);
    }
  }

  private refusal(command: Command, call: Call, request: Request): string | undefined {
    const { name, level: needed, rooms, needsTrust } = command;
    const granted = this.parts.directory.rooms.permissions.levelOf(request.user);
    if (!atLeast(granted, needed)) {
      const advice = command.advice ? ` ${command.advice(call)}` : '';
      return `You are not allowed to run !${name}: it needs ${needed} level, and you have ${granted}.${advice}`;
    }
    const doubt = (needed !== 'guest' || needsTrust) && doubtAbout(request);
    if (doubt) return `!${name} was refused. ${doubt}`;
    return rooms && !call.room ? `!${name} is not available in this chat.` : undefined;
  }

  private async run(command: Command, call: Call): Promise<Result> {
    try {
      return { outcome: 'done', answer: await command.run(call) };
    } catch (error) {
      if (error instanceof StoreError) throw error;
      if (error instanceof UserError || error instanceof ProtocolError) {
        return { outcome: 'failed', answer: error.message };
      }
      this.parts.log.error({ command: command.name, ...describeError(error) }, 'a command threw');
      return { outcome: 'failed', answer: `The command !${command.name} failed (${errorCode(error)}).` };
    }
  }

  private answer(command: Command, { tx, room }: Call, request: Request, { outcome, answer: given }: Result): void {
    const { chat, user, direct, interaction, inThread } = request;
    const answer = concat(given).text.trim() === '' ? 'Done.' : given;
    // The bridge's own complaints are no secret, but what an operator's program prints when it fails may be.
    const isComplaint = outcome === 'refused' || (outcome === 'failed' && !command.external);
    const audience: Use['reply'] = isComplaint ? 'chat' : command.reply;
    if (audience === 'room' && room) {
      const delivery = notice(answer);
      const lanes = queue(tx, readersOf(this.parts, [room]), () => delivery);
      if (interaction || inThread || !lanes.includes(laneOf(chat))) tell(tx, chat, 'Done.', request);
    } else if (audience === 'private' && !direct && !interaction) {
      const privateChat = directChatOf(this.parts, user);
      if (privateChat) tell(tx, privateChat, answer);
      tell(tx, chat, 'The answer is private. If it does not reach you, ask me in a direct message.', request);
    } else tell(tx, chat, answer, request);
  }
}

/** Why a message cannot be trusted to come from its sender, now. */
function doubtAbout({ unverified, time }: Request): string | undefined {
  if (unverified !== undefined) return unverified || 'The message could not be verified.';
  if (Math.abs(Date.now() - time) <= FRESH_MS) return undefined;
  return 'The message is stale: over 5 minutes old, or your clock is wrong. Send it again.';
}

function roomFor(command: Command, rooms: Rooms, { chat, parent, direct }: Request): Room | undefined {
  const chosen = direct ? rooms.current(chat) : undefined;
  // An answer for the whole room must not fall through to another, any more than a message.
  if (direct && !chosen && !command.rooms) return undefined;
  const place = parent !== undefined && rooms.of(chat).length === 0 ? parent : chat;
  // The other end of a portal is an outsider, who must not get the output of an operator's command.
  return [chosen, ...rooms.hearing(place)].find(
    (room) => room && !(command.external && room.portal) && (command.rooms?.includes(room.name) ?? true),
  );
}

import { splitChat } from '../config/names.js';
import { UserError } from '../config/user-error.js';
import { ProtocolError } from '../protocol/errors.js';
import type { Core } from '../relay/core.js';
import { fanOut, laneOf, notice, tell } from '../relay/delivery.js';
import { describeError, errorCode, Failure } from '../contract/failure.js';
import { atLeast } from '../rooms/permissions.js';
import { concat, type RichText } from '../text/rich-text.js';
import type { Room, Rooms } from '../rooms/rooms.js';
import type { Turn } from '../lanes/turn.js';
import { StoreError } from '../store/errors.js';
import type { Transaction } from '../store/transaction.js';
import { recordAudit, type AuditRecord } from '../operate/audit.js';
import type { Call, Command } from './command.js';
import type { Held, Intake, Request } from './intake.js';
import { splitArguments } from './parse.js';

const FRESH_MS = 5 * 60_000;
/** Of one operator's command, on one daemon. */
const MAX_RUNNING = 4;

interface Result {
  outcome: AuditRecord['outcome'];
  answer: string | RichText;
}

/** Works through the command lanes: checks who may do what, runs it, answers, and keeps the record. */
export class Runner {
  private readonly running = new Map<string, number>();

  constructor(
    private readonly core: Core,
    private readonly intake: Intake,
  ) {}

  handle(turn: Turn<Request | Held>): Promise<void> {
    if (!('held' in turn.job)) return this.handleRequest(turn as Turn<Request>);
    const fence = (tx: Transaction): unknown => tx.holding(turn.lease).evenWhenFull();
    return this.core.router.accept(splitChat(turn.subject)[0], [turn.job.held], { fence, released: true });
  }

  private async handleRequest(turn: Turn<Request>): Promise<void> {
    await this.core.directory.refresh();
    const { job: request, tx } = turn;
    const command = this.intake.commands.get(request.command);
    if (!command) return tell(tx, request.chat, 'That command no longer exists.', request.interaction);
    const call = this.describe(command, turn);
    const result = await this.decide(command, call, turn);
    this.answer(command, call, request, result);
    if (command.level === 'guest' && !command.external) return;
    const { user, chat, text } = request;
    recordAudit(this.core, tx, {
      user,
      chat,
      command: command.name,
      text: command.recorded?.(call, result.outcome === 'done') ?? text,
      outcome: result.outcome,
    });
  }

  private describe(command: Command, { job: request, tx }: Turn<Request>): Call {
    const { rooms } = this.core.directory;
    const { user, name, chat, text, direct = false, replyTo } = request;
    const granted = rooms.permissions.levelOf(user);
    const level = doubtAbout(request) && granted !== 'blocked' ? 'guest' : granted;
    const room = roomFor(command, rooms, chat);
    const available = [...this.intake.commands.values()].filter(
      (other) => atLeast(level, other.level) && (!other.rooms || roomFor(other, rooms, chat)),
    );
    const invocation = {
      command: command.name,
      args: splitArguments(text),
      text,
      user,
      name,
      level,
      chat,
      room: room?.name,
    };
    return { core: this.core, invocation, tx, direct, room, replyTo, available };
  }

  private async decide(command: Command, call: Call, turn: Turn<Request>): Promise<Result> {
    if (turn.progress() === 'started') {
      return {
        outcome: 'unknown',
        answer: `The outcome of !${command.name} is unknown: the bridge was interrupted while it ran. It was not run again.`,
      };
    }
    const refusal = await this.refusal(command, call, turn.job);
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

  private async refusal(command: Command, call: Call, request: Request): Promise<string | undefined> {
    const { invocation, room } = call;
    const { name, level: needed, rooms } = command;
    const granted = this.core.directory.rooms.permissions.levelOf(request.user);
    if (!atLeast(granted, needed) && !(await command.exempt?.(this.core, invocation.args))) {
      const advice = command.advice ? ` ${command.advice(call)}` : '';
      return `You are not allowed to run !${name}: it needs ${needed} level, and you have ${granted}.${advice}`;
    }
    const doubt = needed !== 'guest' && doubtAbout(request);
    if (doubt) return `!${name} was refused. ${doubt}`;
    return rooms && !room ? `!${name} is not available in this chat.` : undefined;
  }

  private async run(command: Command, call: Call): Promise<Result> {
    try {
      return { outcome: 'done', answer: await command.run(call) };
    } catch (error) {
      if (error instanceof StoreError) throw error;
      if (error instanceof UserError || error instanceof ProtocolError) {
        return { outcome: 'failed', answer: error.message };
      }
      this.core.log.error({ command: command.name, ...describeError(error) }, 'a command threw');
      return { outcome: 'failed', answer: `The command !${command.name} failed (${errorCode(error)}).` };
    }
  }

  private answer(command: Command, { tx, room }: Call, request: Request, { outcome, answer: given }: Result): void {
    const { chat, user, direct, interaction } = request;
    const answer = concat(given).text.trim() === '' ? 'Done.' : given;
    const audience = outcome === 'refused' ? 'chat' : command.reply;
    if (audience === 'room' && room) {
      const lanes = fanOut(tx, this.core.directory.rooms, [room], notice(answer));
      if (interaction || !lanes.includes(laneOf(chat))) tell(tx, chat, 'Done.', interaction);
    } else if (audience === 'private' && !direct && !interaction) {
      const privateChat = this.core.notices.directChat(user);
      if (privateChat) tell(tx, privateChat, answer);
      tell(tx, chat, 'The answer is private. If it does not reach you, ask me in a direct message.');
    } else tell(tx, chat, answer, interaction);
  }
}

/** Why a message cannot be trusted to come from its sender, now. */
function doubtAbout({ unverified, time }: Request): string | undefined {
  if (unverified !== undefined) return unverified || 'The message could not be verified.';
  if (Math.abs(Date.now() - time) <= FRESH_MS) return undefined;
  return 'The message is stale: over 5 minutes old, or your clock is wrong. Send it again.';
}

function roomFor(command: Command, rooms: Rooms, chat: string): Room | undefined {
  const candidates = [rooms.current(chat), ...rooms.hearing(chat)];
  // The other end of a portal is an outsider, who must not get the output of an operator's command.
  return candidates.find(
    (room) => room && !(command.external && room.portal) && (command.rooms?.includes(room.name) ?? true),
  );
}

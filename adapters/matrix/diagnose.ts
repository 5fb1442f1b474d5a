import { errorCode, isFailure, type Finding } from 'saltbridge/adapter';
import { Client, path } from './client.js';
import { ignoring } from './failures.js';
import { isAlias, isUserId } from './ids.js';
import { ENCRYPTED, MAX_UPGRADES, resolveAlias, rightsIn, standingIn } from './room-state.js';
import type { MatrixSettings } from './settings.js';

const soon = (): AbortSignal => AbortSignal.timeout(10_000);

export async function diagnose(settings: MatrixSettings, chats: string[]): Promise<Finding[]> {
  const client = new Client(settings);
  try {
    await client.identify(soon());
    const owner = client.hasGhosts ? `the application service of ${client.me}` : client.me;
    const findings: Finding[] = [{ level: 'ok', text: `The token belongs to ${owner}` }];
    for (const chat of chats.filter((chat) => !isUserId(chat))) {
      findings.push(...(await examine(client, chat).catch((error: unknown) => [findingOf(error, `${chat}: `)])));
    }
    return findings;
  } catch (error) {
    return [findingOf(error)];
  } finally {
    await client.close();
  }
}

async function examine(client: Client, chat: string): Promise<Finding[]> {
  let room = isAlias(chat) ? await resolveAlias(client, chat, soon()) : chat;
  let standing = await standingIn(client, room, soon());
  let name = chat;
  for (let upgrades = 0; standing.successor && upgrades < MAX_UPGRADES; upgrades++) {
    room = standing.successor;
    name = `${chat} (upgraded to ${room})`;
    standing = await standingIn(client, room, soon());
  }
  const invite = `Invite ${client.me} to the room.`;
  if (standing.encrypted) return [failureFrom(`${name} ${ENCRYPTED}`)];
  if (standing.membership === 'join') return rightsFindings(client, room, name);
  if (standing.membership === 'leave' || standing.membership === 'ban') {
    return [{ level: 'failure', text: `${name}: the bot was removed from the room`, fix: invite }];
  }
  const url = path`/client/v1/room_summary/${room}`;
  const summary = await client.call('GET', url, { signal: soon() }).catch(ignoring(400, 403, 404));
  if (summary?.encryption) return [failureFrom(`${name} ${ENCRYPTED}`)];
  return summary?.join_rule === 'public' || summary?.membership === 'invite'
    ? [{ level: 'ok', text: `${name}: the bot will join when the bridge runs` }]
    : [{ level: 'warning', text: `${name}: the bot is not in the room yet`, fix: invite }];
}

async function rightsFindings(client: Client, room: string, name: string): Promise<Finding[]> {
  const rights = await rightsIn(client, room, soon());
  const raise = `Raise the power level of ${client.me} in the room's settings.`;
  if (!rights.post) return [{ level: 'failure', text: `${name}: the bot may not post`, fix: raise }];
  const moderation = rights.redact ? '' : ", but not remove other people's messages";
  const findings: Finding[] = [{ level: 'ok', text: `${name}: the bot can read and post${moderation}` }];
  if (!client.hasGhosts) return findings;
  const open = (await client.state(room, 'm.room.join_rules', '', soon()))?.join_rule === 'public';
  if (!rights.ghostsPost) {
    const fix = 'Let ordinary members send messages in the room.';
    findings.push({ level: 'warning', text: `${name}: ghosts may not post, so the bot posts for them`, fix });
  } else if (!open && !rights.invite) {
    findings.push({
      level: 'warning',
      text: `${name}: the bot may not invite ghosts, so it posts for them`,
      fix: raise,
    });
  }
  return findings;
}

function findingOf(error: unknown, prefix = ''): Finding {
  return failureFrom(prefix + (isFailure(error) ? error.message : `unexpected ${errorCode(error)}`));
}

/** A failure's message is its cause, and then its fix if it has one. */
function failureFrom(message: string): Finding {
  const [text = '', fix = 'Check the network and the homeserver setting, and try again.'] = message.split('. ');
  return { level: 'failure', text, fix };
}

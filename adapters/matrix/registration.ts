import { randomBytes } from 'node:crypto';
import { GHOST_SUFFIX, isBotId, localpartOf, serverOf } from './ids.js';

/** The user whom the homeserver makes for the service. It may not sync, so the bot is another one. */
export function serviceUserOf(bot: string): string {
  return `@${localpartOf(bot)}_service:${serverOf(bot)}`;
}

/** The content of the file that tells a homeserver of the application service, or undefined for a bad `bot`. */
export function registration(bot: string, token: string): object | undefined {
  if (!isBotId(bot)) return undefined;
  const literal = (text: string): string => text.replace(/[.[\]]/g, '\\$&');
  const regex = `^@${literal(localpartOf(bot))}(${GHOST_SUFFIX})?:${literal(serverOf(bot))}$`;
  return {
    id: `saltbridge-${localpartOf(bot)}`,
    // The bot syncs like any client, so the homeserver need not reach the bridge, and never uses `hs_token`.
    url: null,
    as_token: token,
    hs_token: randomBytes(32).toString('hex'),
    sender_localpart: localpartOf(serviceUserOf(bot)),
    rate_limited: false,
    namespaces: { users: [{ exclusive: true, regex }], aliases: [], rooms: [] },
  };
}

import { offerSetupCode } from '../commands/setup-code.js';
import { formatKey, type Identity } from '../protocol/keys.js';
import type { Core } from '../relay/core.js';

/** Who the bridge is and what to try next. It goes to standard error, so that the code stays out of the log. */
export async function printWelcome(core: Core, identity: Identity, adminUrl: string): Promise<void> {
  const { config, rooms } = core.directory;
  const room = rooms.get('lobby')?.name ?? rooms.shared[0]?.name;
  const code = await offerSetupCode(core);
  const saltbridge = process.env.npm_lifecycle_event ? 'npx saltbridge' : 'saltbridge';
  const text = `
  saltbridge is running.

  Address   ${config.address}
  Key       ${formatKey(identity.publicKey)}
  Rooms     ${rooms.shared
    .map(({ name }) => name)
    .slice(0, 10)
    .join(', ')}${rooms.shared.length > 10 ? ', …' : ''}
  Status    ${adminUrl}

  Try, in other terminals:
    ${saltbridge} chat alice${room === 'lobby' ? '' : ` --room ${room}`}
    ${saltbridge} send ${room} "hello"
`;
  const linking = `
  To link a Discord, Telegram or Salty chat and become the admin, send this there (it works once):
    !link ${room} ${code}
`;
  console.error(code ? text + linking : text);
}

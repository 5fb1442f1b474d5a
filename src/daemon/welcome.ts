import { offerSetupCode } from '../operate/setup-code.js';
import { formatKey, type Identity } from '../protocol/keys.js';
import type { Core } from '../relay/core.js';
import { PROGRAM } from '../cli/support.js';

/** Who the bridge is and what to try next. It goes to standard error, so that the code stays out of the log. */
export async function printWelcome(core: Core, identity: Identity, adminUrl: string): Promise<void> {
  const { config, rooms } = core.directory;
  const names = rooms.shared.map(({ name }) => name);
  const room = rooms.get('lobby')?.name ?? names[0];
  const code = await offerSetupCode(core);
  const text = `
  saltbridge is running.

  Address   ${config.address}
  Key       ${formatKey(identity.publicKey)}
  Rooms     ${names.slice(0, 10).join(', ')}${names.length > 10 ? ', …' : ''}
  Status    ${adminUrl}

  Try, in other terminals:
    ${PROGRAM} chat alice${room === 'lobby' ? '' : ` --room ${room}`}
    ${PROGRAM} send ${room} "hello"
`;
  const linking = `
  To link a Discord, Telegram or Salty chat and become the admin, send this there (it works once):
    !link ${room} ${code}
`;
  console.error(code ? text + linking : text);
}

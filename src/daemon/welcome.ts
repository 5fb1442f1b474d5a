import { PROGRAM } from '../config/program.js';
import { pageLink } from '../operate/admin-token.js';
import { offerSetupCode, strandedAdmins } from '../operate/setup-code.js';
import { formatKey, type Identity } from '../protocol/keys.js';
import type { Directory } from '../rooms/directory.js';
import type { Store } from '../store/store.js';

interface Facts {
  identity: Identity;
  adminUrl: string;
  /** The generated admin token, if it is in use. */
  token?: string;
}

/** Who the bridge is and what to try next. It goes to standard error, so that the code stays out of the log. */
export async function printWelcome(parts: { store: Store; directory: Directory }, facts: Facts): Promise<void> {
  const { identity, adminUrl, token } = facts;
  const { config, rooms } = parts.directory;
  const names = rooms.shared.map(({ name }) => name);
  const room = rooms.get('lobby')?.name ?? names[0];
  const code = await offerSetupCode(parts);
  const stranded = strandedAdmins(parts.directory);
  // A service's standard error is kept, and the token lasts.
  const unlocking =
    token &&
    (process.stderr.isTTY ? pageLink(adminUrl, token) : `${adminUrl} (\`${PROGRAM} page\` unlocks its buttons)`);
  const text = `
  saltbridge is running.

  Address   ${config.address}
  Key       ${formatKey(identity.publicKey)}
  Rooms     ${names.slice(0, 10).join(', ')}${names.length > 10 ? ', …' : ''}
  Status    ${unlocking ?? adminUrl}

  Try, in other terminals:
    ${PROGRAM} chat alice${room === 'lobby' ? '' : ` --room ${room}`}
    ${PROGRAM} send ${room} "hello"
`;
  const linking = `
  To link a chat on any network and become the admin, send this there (it works once):
    !link ${room} ${code}
  To add a second chat, send !pair in the first.
`;
  console.error(text + (stranded ? `\n  ${stranded}\n` : '') + (code ? linking : ''));
}

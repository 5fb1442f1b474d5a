import { scryptSync } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { Readable } from 'node:stream';
import { Packr, UnpackrStream } from 'msgpackr';
import type { Config } from '../config/config.js';
import { readTextFile } from '../config/environment.js';
import { UserError } from '../config/user-error.js';
import { ProtocolError } from '../protocol/errors.js';
import type { Identity } from '../protocol/keys.js';
import type { SymmetricKey } from '../protocol/saltpack/header.js';
import { openStream, sealStream } from '../protocol/saltpack/signcryption.js';
import type { Piece } from '../store/snapshot.js';
import type { Store } from '../store/store.js';

const FORMAT = 1;
const PLAIN = { useRecords: false, variableMapSize: true };

export const PASSPHRASE_OPTION = [
  '--passphrase-file <file>',
  'use this passphrase (or SALTBRIDGE_BACKUP_PASSPHRASE) instead of the store key',
] as const;

export function backupKey(store: Store, config: Config, passphraseFile: string | undefined): SymmetricKey {
  const passphrase = passphraseFile ? readTextFile(passphraseFile).trim() : config.env('SALTBRIDGE_BACKUP_PASSPHRASE');
  if (passphrase === undefined) return { identifier: Buffer.from('store key'), key: store.sealer.deriveKey('backup') };
  if (passphrase.length < 12) throw new UserError('A passphrase needs at least 12 characters.');
  const key = scryptSync(passphrase.normalize('NFKC'), 'saltbridge backup', 32, { N: 2 ** 17, maxmem: 2 ** 28 });
  return { identifier: Buffer.from('passphrase'), key };
}

/** A Saltpack signcryption, by the bridge, of MessagePack values: the format, then the pieces. */
export function sealBackup(
  pieces: AsyncIterable<Piece>,
  sender: Identity,
  key: SymmetricKey,
): AsyncIterable<Uint8Array> {
  const packr = new Packr(PLAIN);
  async function* packed(): AsyncGenerator<Uint8Array> {
    yield packr.pack({ format: FORMAT });
    for await (const piece of pieces) yield packr.pack(piece);
  }
  return sealStream(packed(), { sender, symmetricKeys: [key] });
}

/** Throws `UserError`, perhaps only at the end, if the file is not whole or not for this key. */
export async function* openBackup(file: string, key: SymmetricKey): AsyncGenerator<Piece> {
  const { plaintext } = openStream(createReadStream(file), { symmetricKeys: [key] });
  let format: number | undefined;
  try {
    for await (const value of Readable.from(plaintext).compose(new UnpackrStream(PLAIN))) {
      if (format === FORMAT) yield value as Piece;
      else if ((format = (value as { format?: number }).format) !== FORMAT) {
        throw new UserError(`${file} was written by a newer saltbridge. Upgrade, then restore it.`);
      }
    }
  } catch (error) {
    if (!(error instanceof ProtocolError)) throw error;
    throw new UserError(
      `Cannot open ${file}: ${error.message} It needs the passphrase or the store key that it was made with.`,
    );
  }
}

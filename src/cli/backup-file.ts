import { scryptSync } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { Readable } from 'node:stream';
import { Packr, UnpackrStream } from 'msgpackr';
import type { Config } from '../config/config.js';
import { readTextFile } from '../config/environment.js';
import { UserError } from '../config/user-error.js';
import type { Identity } from '../protocol/keys.js';
import type { SymmetricKey } from '../protocol/saltpack/header.js';
import { openStream, sealStream } from '../protocol/saltpack/signcryption.js';
import type { Piece } from '../store/snapshot.js';
import type { Sealer } from '../store/sealer.js';
import { FORMAT } from '../store/stamp.js';

const PLAIN = { useRecords: false, variableMapSize: true };

export const PASSPHRASE_OPTION = [
  '--passphrase-file <file>',
  'use this passphrase (or SALTBRIDGE_BACKUP_PASSPHRASE) instead of the store key',
] as const;

export function passphraseKey(config: Config, file: string | undefined): SymmetricKey | undefined {
  const passphrase = file ? readTextFile(file).trim() : config.env('SALTBRIDGE_BACKUP_PASSPHRASE');
  if (passphrase === undefined) return undefined;
  if (passphrase.length < 12) throw new UserError('A passphrase needs at least 12 characters.');
  const key = scryptSync(passphrase.normalize('NFKC'), 'saltbridge backup', 32, { N: 2 ** 17, maxmem: 2 ** 28 });
  return { identifier: Buffer.from('passphrase'), key };
}

export function backupKeyOf(sealer: Sealer): SymmetricKey {
  return { identifier: Buffer.from('store key'), key: sealer.deriveKey('backup') };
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

/** Throws `ProtocolError`, perhaps only at the end, if the file is not whole or not for these keys. */
export async function* openBackup(file: string, symmetricKeys: SymmetricKey[]): AsyncGenerator<Piece> {
  const { plaintext } = openStream(createReadStream(file), { symmetricKeys });
  let format: number | undefined;
  for await (const value of Readable.from(plaintext).compose(new UnpackrStream(PLAIN))) {
    if (format !== undefined) yield value as Piece;
    else if ((format = (value as { format?: number }).format ?? Infinity) > FORMAT) {
      throw new UserError('This backup was written by a newer saltbridge. Upgrade, then restore it.');
    }
  }
}

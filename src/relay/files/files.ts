import { createHash, createHmac, randomBytes, randomUUID } from 'node:crypto';
import { createReadStream, createWriteStream, existsSync } from 'node:fs';
import { mkdir, readdir, rename, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type { Config } from '../../config/config.js';
import { formatMultihash, parseMultihash } from '../../protocol/ssb.js';
import { openStream, sealStream } from '../../store/sealed-stream.js';
import type { Store } from '../../store/store.js';
import type { Transaction } from '../../store/transaction.js';
import type { Attachment, Sender } from '../../contract/events.js';
import type { FileRef } from '../delivery.js';
import { errorCode, Failure, isFailure } from '../../contract/failure.js';

const DAY_MS = 86_400_000;
const TEXT_FILE = { name: 'message.txt', kind: 'file', contentType: 'text/plain; charset=utf-8' } as const;

export interface StoredFile {
  /** The multihash of its content. */
  hash: string;
  size: number;
  contentType?: string;
}

export type FileRecord = StoredFile | { problem: string };
export const REMOVED = 'it was removed';

type Kept = Attachment & { record?: FileRecord };

/** Files in transit, sealed on disk under their content hash, with an expiry and a quota. */
export class Files {
  private readonly folder: string;
  private readonly key: Uint8Array;
  private usedBytes = 0;

  constructor(
    private readonly store: Store,
    private readonly config: Config,
  ) {
    this.folder = join(config.dataDir, 'files');
    this.key = store.sealer.deriveKey('files');
  }

  /** Stores a file that came with its `content`, ahead of the commit in which `take` records it. Others stay as they are. */
  async keep({ content, ...file }: Attachment): Promise<Kept> {
    if (!content) return file;
    const record = await this.write(Readable.from([content])).catch((error: unknown) => {
      if (isFailure(error) && error.outcome === 'refused') return { problem: error.message };
      throw error;
    });
    return { ...file, size: content.length, record };
  }

  /** Has a file fetched. Each source chat has a lane for that, so it starts at once and holds up no other chat. */
  take(
    tx: Transaction,
    from: string,
    { ref, record, ...details }: Kept,
    id = randomBytes(18).toString('base64url'),
  ): FileRef {
    const file = { ...details, id };
    if (record) this.record(tx, file, record);
    else tx.append(`fetch:${from}`, { ...file, ref });
    return file;
  }

  /** The same for a sender's picture, once, where there is a public address to serve it from. */
  takeAvatar(tx: Transaction, from: string, { avatar }: Sender): { avatarUrl?: string; avatar?: string } {
    if (!avatar || !this.config.publicUrl) return {};
    const id = this.idOf(`avatar ${avatar.key}`);
    tx.unless([`file:${id}`], () => this.take(tx, from, avatar, id));
    return { avatarUrl: this.urlOf({ ...avatar, id }), avatar: id };
  }

  /** Takes a file off `/media`, also one that is still being fetched. */
  forget(tx: Transaction, file: FileRef): void {
    this.record(tx, file, { problem: REMOVED });
  }

  /** Serves a message's whole text, for a chat that gets only its start. Resolves to the address, if there can be one. */
  async publishText(name: string, text: string): Promise<string | undefined> {
    if (!this.config.publicUrl) return undefined;
    const { record, ...file } = await this.keep({ ...TEXT_FILE, ref: '', content: Buffer.from(text) });
    if (!record || 'problem' in record) return undefined;
    const id = this.idOf(`text ${name}`);
    const tx = this.store.begin().evenWhenFull();
    this.withdrawText(tx, name);
    this.record(tx, { ...file, id }, record);
    await tx.commit();
    return this.urlOf({ ...file, id });
  }

  withdrawText(tx: Transaction, name: string): Transaction {
    for (const key of [this.key, ...this.store.sealer.formerFileKeys]) {
      tx.call('DEL', `file:${this.idOf(`text ${name}`, key)}`);
    }
    return tx;
  }

  checkSize(bytes: number): void {
    if (bytes > this.config.files.maxMegabytes * 2 ** 20) throw new Failure('refused', 'too large to relay');
  }

  /** Throws a `refused` failure when the file is too large, or over the quota, and `retry` while the disk is full. */
  async write(source: Readable, signal?: AbortSignal): Promise<StoredFile> {
    const draft = join(this.folder, `${randomUUID()}.part`);
    const digest = createHash('sha256');
    let size = 0;
    const count = (bytes: Buffer): Buffer => {
      this.checkSize((size += bytes.length));
      digest.update(bytes);
      return bytes;
    };
    // Nothing reads from the source until the folder is there; an error before that is raised by the read.
    source.on('error', () => {});
    try {
      await mkdir(this.folder, { recursive: true, mode: 0o700 });
      await pipeline(sealStream(source.map(count), this.key), createWriteStream(draft, { mode: 0o600, flush: true }), {
        signal,
      });
      const stored = { hash: formatMultihash('blob', digest.digest()), size };
      if (!existsSync(this.pathOf(stored))) await this.reserve(size);
      await rename(draft, this.pathOf(stored));
      return stored;
    } catch (error) {
      throw ['ENOSPC', 'EDQUOT'].includes(errorCode(error)) ? new Failure('retry', "the bridge's disk is full") : error;
    } finally {
      source.destroy();
      await rm(draft, { force: true });
    }
  }

  read(file: StoredFile): Readable {
    const path = this.pathOf(file);
    const { key } = this;
    async function* content(): AsyncIterable<Uint8Array> {
      yield* openStream(createReadStream(path), key);
    }
    return Readable.from(content(), { objectMode: false });
  }

  record(tx: Transaction, { id, contentType }: FileRef, record: FileRecord): void {
    tx.set(`file:${id}`, { ...record, contentType }, this.config.files.days * DAY_MS);
  }

  async find(id: string): Promise<FileRecord | undefined> {
    const record = await this.store.get<FileRecord>(`file:${id}`);
    return record && 'hash' in record && !existsSync(this.pathOf(record)) ? { problem: 'it has expired' } : record;
  }

  urlOf({ id, name }: FileRef): string | undefined {
    // The name is only for show, so it is kept to what survives any markup.
    const safe = name.replace(/[^A-Za-z0-9.-]+/g, '-').slice(-80);
    const shown = /[A-Za-z0-9](?:.{0,78}[A-Za-z0-9])?/.exec(safe)?.[0] ?? 'file';
    return this.config.publicUrl && `${this.config.publicUrl}/media/${id}/${shown}`;
  }

  /** Deletes what has expired. To make space for `wanted` bytes it also deletes files over a day old, oldest first. */
  async tidy(wanted = 0): Promise<void> {
    const names = await readdir(this.folder).catch(() => []);
    const found: { path: string; size: number; age: number; draft: boolean }[] = [];
    for (const name of names) {
      const path = join(this.folder, name);
      const stats = await stat(path).catch(() => undefined);
      if (stats) found.push({ path, size: stats.size, age: Date.now() - stats.mtimeMs, draft: name.endsWith('.part') });
    }
    let used = found.reduce((sum, { size, draft }) => sum + (draft ? 0 : size), 0);
    for (const { path, size, age, draft } of found.sort((a, b) => b.age - a.age)) {
      const days = draft || used + wanted > this.quota ? 1 : this.config.files.days;
      if (age < days * DAY_MS) continue;
      await rm(path, { force: true });
      used -= draft ? 0 : size;
    }
    this.usedBytes = used;
  }

  /** The same every time, and yet unguessable. */
  private idOf(subject: string, key = this.key): string {
    return createHmac('sha256', key).update(subject).digest('base64url').slice(0, 24);
  }

  private get quota(): number {
    return this.config.files.quotaMegabytes * 2 ** 20;
  }

  private async reserve(size: number): Promise<void> {
    if (this.usedBytes + size > this.quota) await this.tidy(size);
    if (this.usedBytes + size > this.quota) throw new Failure('refused', 'the bridge has no space for it');
    this.usedBytes += size;
  }

  private pathOf({ hash }: StoredFile): string {
    return join(this.folder, Buffer.from(parseMultihash(hash).digest).toString('hex'));
  }
}

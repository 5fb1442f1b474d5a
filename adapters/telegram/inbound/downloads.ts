import { constants, existsSync } from 'node:fs';
import { open, realpath } from 'node:fs/promises';
import { isAbsolute, join, resolve, sep } from 'node:path';
import type { Readable } from 'node:stream';
import { Failure, errorCode, isFailure, type AdapterContext, type Attachment } from 'saltbridge/adapter';
import type { Client } from '../client.js';
import { isBadRequest, toFailure } from '../failures.js';
import { MAX_DOWNLOAD_BYTES } from '../limits.js';

// The cause of a refusal is shown in chat, beside the file's name.
const TOO_BIG = 'Telegram gives bots no file over 20 MiB';
const UNAVAILABLE = 'Telegram no longer has it';
const UNREADABLE = 'the bridge cannot read it';

/** Files and people's pictures, from Telegram or from the folder of a Bot API server on this machine. */
export class Downloads {
  constructor(
    private readonly client: Client,
    private readonly folder: string | undefined,
    private readonly context: Pick<AdapterContext, 'warn'>,
  ) {}

  async open({ ref, size = 0 }: Attachment, signal: AbortSignal): Promise<Readable> {
    const [, kind, owner] = /^(user|chat):(.+)$/.exec(ref) ?? [];
    if (size > MAX_DOWNLOAD_BYTES && !this.folder) throw new Failure('refused', TOO_BIG);
    try {
      return await this.fetch(owner ? await this.pictureOf(kind, owner, signal) : ref, signal);
    } catch (error) {
      const failure = downloadFailure(error);
      // The chat's files wait in line behind a picture, so it gets one try.
      throw owner ? new Failure('refused', failure.message) : failure;
    }
  }

  private async pictureOf(kind: string | undefined, id: string, signal: AbortSignal): Promise<string> {
    const { api } = this.client;
    const file =
      kind === 'user'
        ? (await api.getUserProfilePhotos({ user_id: Number(id), limit: 1 }, signal)).photos[0]?.[0]?.file_id
        : (await api.getChat({ chat_id: id }, signal)).photo?.small_file_id;
    if (!file) throw new Failure('refused', 'there is no picture that the bot may see');
    return file;
  }

  private async fetch(file_id: string, signal: AbortSignal): Promise<Readable> {
    const path = (await this.client.api.getFile({ file_id }, signal)).file_path;
    if (!path || path.split('/').includes('..')) throw new Failure('refused', 'Telegram gave no usable path for it');
    if (this.folder) return this.readLocal(this.folder, path);
    if (isAbsolute(path)) throw this.misconfigured('keeps files in a folder, which is not set');

    const { statusCode, body } = await this.client.requestFile(path, signal);
    if (statusCode === 200) return body;
    await body.dump();
    if (statusCode === 404) throw new Failure('refused', UNAVAILABLE);
    throw new Failure('retry', `Telegram answered a download with ${statusCode}`);
  }

  /** With `--local` the server gives a whole path. Without it, the path starts in a folder named after the token. */
  private async readLocal(folder: string, path: string): Promise<Readable> {
    const { secret } = this.client;
    try {
      const root = await realpath(folder);
      const own = existsSync(join(root, secret)) ? secret : secret.replace(':', '~');
      const real = await realpath(resolve(root, own, path));
      if (!real.startsWith(join(root, sep))) throw this.misconfigured('named a file outside filesDir');
      // Opening a named pipe would otherwise wait for a writer.
      const file = await open(real, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
      if ((await file.stat()).isFile()) return file.createReadStream();
      await file.close();
      throw new Failure('refused', UNREADABLE);
    } catch (error) {
      if (isFailure(error)) throw error;
      // Only the code is told, because the path holds the token.
      const code = errorCode(error);
      if (!['ENOENT', 'EACCES', 'ENOTDIR', 'ELOOP'].includes(code)) {
        throw new Failure('retry', `${UNREADABLE} (${code})`);
      }
      throw this.misconfigured(`named a file that the bridge cannot read (${code})`);
    }
  }

  private misconfigured(problem: string): Failure {
    this.context.warn(
      `The Bot API server ${problem}. Set filesDir to the server's --dir, and let the bridge read it under the same path.`,
    );
    return new Failure('refused', UNREADABLE);
  }
}

function downloadFailure(error: unknown): Failure {
  // The server says this of every download that fails, whatever the cause.
  if (isBadRequest(error, /temporarily unavailable/)) return new Failure('retry', 'Telegram could not fetch a file');
  if (isBadRequest(error, /too big/)) return new Failure('refused', TOO_BIG);
  if (isBadRequest(error, /invalid file_id|wrong (?:remote )?file id/)) return new Failure('refused', UNAVAILABLE);
  return toFailure(error);
}

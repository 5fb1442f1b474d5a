// Scripts run this often, so whatever only an option needs is imported when that option is given.
import { createReadStream, statSync } from 'node:fs';
import { basename } from 'node:path';
import type { Command } from 'commander';
import type { Config } from '../config/config.js';
import { READ_CAUSES } from '../config/environment.js';
import { splitChat } from '../config/names.js';
import { suggestion } from '../config/nearest.js';
import { UserError } from '../config/user-error.js';
import { wakeDaemons } from '../lanes/wake.js';
import { decodeText } from '../protocol/text.js';
import { fanOut, laneOf, notice, type FileRef } from '../relay/delivery.js';
import { Directory } from '../rooms/directory.js';
import type { Store } from '../store/store.js';
import type { Transaction } from '../store/transaction.js';
import { lines, plain, styled, type RichText } from '../text/rich-text.js';
import { sanitise } from '../text/sanitise.js';
import { JSON_OPTION, report, withBridge } from './support.js';

const MAX_BYTES = 65_536;
const MAX_FILES = 10;

interface Options {
  title?: string;
  markdown?: boolean;
  file?: string[];
}

export function define(command: Command): void {
  command
    .argument('<room>')
    .argument('[text...]', 'the notice (default: standard input)')
    .option('--title <title>', 'a bold first line')
    .option('--markdown', 'read the text as Markdown')
    .option('--file <file>', 'attach a file; repeat it for more', (path, paths: string[] = []) => [...paths, path])
    .option(...JSON_OPTION)
    .showHelpAfterError('Add --help to see how it is used. Put -- before a text that starts with a dash.')
    .action(async (name: string, words: string[], options: Options) => {
      const text = await compose(words, options);
      await withBridge(command, async ({ store }, config) => {
        const { rooms } = await Directory.load(store, config);
        const room = rooms.get(name.trim().toLowerCase());
        const known = rooms.shared.map(({ name }) => name);
        if (!room) throw new UserError(`There is no room "${name}".${suggestion(name, known)}`);

        const tx = store.begin();
        const delivery = {
          ...notice(text),
          ...(options.file && { files: await attach(options.file, tx, store, config) }),
        };
        const lanes = fanOut(tx, rooms, [room], delivery);
        if (lanes.length === 0 && !config.file && !(await store.get('listeners'))) {
          throw new UserError(`No bridge is set up in ${config.folder}. Go to its folder, or give --config FILE.`);
        }
        store.lanes.on('full', (lane) => console.error(`${lane} is full, so it does not get this one.`));
        await tx.needsSpaceIn(lanes).commit();
        await wakeDaemons(store, lanes);

        const chats = room.members.filter(
          ({ chat }) => lanes.includes(laneOf(chat)) && !onlySpeaks(chat, config),
        ).length;
        const outcome =
          chats > 0 ? `Queued for ${chats} in ${room.name}.` : `Nobody is in ${room.name} yet, so nobody gets this.`;
        report(command, { message: delivery.message, room: room.name, chats }, outcome);
      });
    });
}

async function compose(words: string[], { title = '', markdown, file }: Options): Promise<RichText> {
  // A title or a file is a notice by itself, so nobody is kept waiting at a terminal for more.
  const isWhole = (title || file) && process.stdin.isTTY;
  const fromInput = words.join() === '-' || (words.length === 0 && !isWhole);
  const bytes = fromInput ? await readUpTo(process.stdin, MAX_BYTES) : Buffer.from(words.join(' '));
  if (!bytes || bytes.length + Buffer.byteLength(title) > MAX_BYTES) {
    throw new UserError(`The text is longer than ${MAX_BYTES} bytes. Nothing was sent.`);
  }
  const parse = markdown ? (await import('../text/markdown/document.js')).parseMarkdownDocument : plain;
  const text = sanitise(lines(styled('bold', title.trim()), parse(decodeText(bytes).trimEnd())));
  if (text.text.trim() === '' && !file) {
    throw new UserError('There is no text. Give it as an argument, or on standard input.');
  }
  return text;
}

async function attach(paths: string[], tx: Transaction, store: Store, config: Config): Promise<FileRef[]> {
  if (paths.length > MAX_FILES) throw new UserError(`A notice has at most ${MAX_FILES} files. Nothing was sent.`);
  const { attachmentOf } = await import('../contract/attachment.js');
  const files = new (await import('../relay/files/files.js')).Files(store, config);
  // It learns here how much of the quota is in use.
  await files.tidy();
  const refs: FileRef[] = [];
  for (const path of paths) {
    const refusal = (cause: string): UserError => new UserError(`Cannot attach ${path}: ${cause}. Nothing was sent.`);
    const { maxMegabytes } = config.files;
    const content = await readUpTo(createReadStream(path), maxMegabytes * 2 ** 20).catch(
      ({ code }: { code: string }) => {
        throw refusal(READ_CAUSES[code] ?? code);
      },
    );
    if (!content) throw refusal(`it is larger than ${maxMegabytes} MB (\`files.maxMegabytes\`)`);
    const kept = await asOwnerOf(config.dataDir, () => files.keep(attachmentOf(basename(path), content)));
    if (kept.record && 'problem' in kept.record) throw refusal(kept.record.problem);
    refs.push(files.take(tx, 'send', kept));
  }
  return refs;
}

/** Root may read a log that the daemon may not, but the daemon could not read a file that root stores. */
async function asOwnerOf<T>(folder: string, work: () => Promise<T>): Promise<T> {
  const { uid = 0, gid = 0 } = statSync(folder, { throwIfNoEntry: false }) ?? {};
  if (process.geteuid?.() !== 0 || uid === 0) return work();
  const ownGroup = process.getegid!();
  process.setegid!(gid);
  process.seteuid!(uid);
  try {
    return await work();
  } finally {
    process.seteuid!(0);
    process.setegid!(ownGroup);
  }
}

/** Undefined, without reading on, when there is more. */
async function readUpTo(source: AsyncIterable<Buffer>, limit: number): Promise<Buffer | undefined> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of source) {
    if ((size += chunk.length) > limit) return undefined;
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** A hook without a `url`. It goes by the settings as written, since loading the adapter would take too long. */
function onlySpeaks(chat: string, { adapters }: Config): boolean {
  const [name, id] = splitChat(chat);
  const setting = (section: unknown, wanted: string): unknown =>
    Object.entries(section ?? {}).find(([key]) => key.toLowerCase() === wanted.toLowerCase())?.[1];
  const isHook = (adapters[name]?.type ?? name).toLowerCase() === 'webhook';
  return isHook && !setting(setting(setting(adapters[name], 'hooks'), id), 'url');
}

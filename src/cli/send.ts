import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import { suggestion } from '../config/nearest.js';
import { UserError } from '../config/user-error.js';
import { decodeText } from '../protocol/text.js';
import { fanOut, notice } from '../relay/delivery.js';
import { Directory } from '../rooms/directory.js';
import { LANE_QUEUE } from '../lanes/lanes.js';
import { JSON_OPTION, report, withStorage } from './support.js';

const MAX_BYTES = 65_536;

export function define(command: Command): void {
  command
    .argument('<room>')
    .argument('[text...]', 'the notice (default: standard input)')
    .option(...JSON_OPTION)
    .showHelpAfterError('Add --help to see how it is used. Put -- before a text that starts with a dash.')
    .action(async (name: string, words: string[]) => {
      const text = await readText(words);
      await withStorage(command, async (storage, config) => {
        const { store } = storage;
        const { rooms } = await Directory.load(store, config);
        const room = rooms.get(name.trim().toLowerCase());
        const known = rooms.shared.map(({ name }) => name);
        if (!room) throw new UserError(`There is no room "${name}".${suggestion(name, known)}`);

        const tx = store.begin();
        const delivery = notice(text);
        const lanes = fanOut(tx, rooms, [room], delivery);
        if (lanes.length === 0 && !config.file && !(await store.get('listeners'))) {
          throw new UserError(`No bridge is set up in ${config.folder}. Go to its folder, or give --config FILE.`);
        }
        store.lanes.on('full', (lane) => console.error(`${lane} is full, so it does not get this one.`));
        await tx.needsSpaceIn(lanes).commit();
        // Only a hint: the daemon's sweep finds the lanes within a second anyway.
        const jobs = await storage.openJobs();
        const waking = jobs.queue(LANE_QUEUE).addBulk(lanes.map((data) => ({ name: 'wake', data })));
        await Promise.race([waking.catch(() => {}), sleep(1000)]);
        const outcome =
          lanes.length > 0
            ? `Queued for ${lanes.length} in ${room.name}.`
            : `Nobody is in ${room.name} yet, so nobody gets this.`;
        report(command, { message: delivery.message, room: room.name, chats: lanes.length }, outcome);
      });
    });
}

async function readText(words: string[]): Promise<string> {
  let bytes = Buffer.from(words.join(' '));
  if (words.length === 0 || words.join() === '-') {
    bytes = Buffer.alloc(0);
    for await (const chunk of process.stdin as AsyncIterable<Buffer>) {
      bytes = Buffer.concat([bytes, chunk]);
      if (bytes.length > MAX_BYTES) break;
    }
  }
  if (bytes.length > MAX_BYTES) throw new UserError(`The text is longer than ${MAX_BYTES} bytes. Nothing was sent.`);
  const text = decodeText(bytes).trimEnd();
  if (text === '') throw new UserError('There is no text. Give it as an argument, or on standard input.');
  return text;
}

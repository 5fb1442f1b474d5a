// The new key is put on disk first. Then one commit stamps the store with it, and with the old key sealed under it.
// From there on nothing else opens the store, and the new key alone is enough to finish, however often that is cut short.
import { randomUUID } from 'node:crypto';
import { renameSync } from 'node:fs';
import { join } from 'node:path';
import type { Config } from '../../config/config.js';
import { UserError } from '../../config/user-error.js';
import { refuseRootIn } from '../managed/data-folder.js';
import type { Announce } from '../managed/managed.js';
import { describeBlank, openStorage } from '../open.js';
import { Sealer } from '../sealer.js';
import { formerFileKeys, KEY_ID, newStamp, readStamp, STAMP, type Stamp } from '../stamp.js';
import { requireNoDaemon } from '../stopped.js';
import { checkKey, createKeyFile, findStoreKey, keyFileOf, readKeyFile, wrongKey } from '../store-key.js';
import { Store } from '../store.js';
import { versionOf, type Transaction } from '../transaction.js';
import { resealFiles, syncFolder } from './files.js';
import { rewriteRedisFiles } from './rewrite.js';
import { resealValues } from './values.js';

export const NEW_KEY = 'SALTBRIDGE_NEW_STORE_KEY';
const DAY_MS = 86_400_000;

export interface Rotation {
  /** Whether Redis's files are rid of the old values. */
  rewritten: boolean;
  /** The keys and files with something that neither key opens. They are left as they were. */
  damaged: string[];
}

/** Starts a rotation, or finishes the one that was interrupted. Throws `UserError` while a daemon is running. */
export async function rotateKey(config: Config, announce: Announce): Promise<Rotation> {
  // Which key is the store's is not known yet.
  const storage = await openStorage(config, 'reader', announce, () => Promise.resolve(new Sealer(randomUUID())));
  try {
    const stamp = await storage.store.query('', readStamp);
    if (!stamp) throw new UserError(`${describeBlank(config).text}.`);
    refuseRootIn(config.dataDir);
    return await finish(config, await (stamp.former ? resume : begin)(config, storage.store, stamp));
  } finally {
    await storage.close();
  }
}

interface Begun {
  /** Has the new key. */
  store: Store;
  stamp: Stamp;
}

async function begin(config: Config, locked: Store, before: Stamp): Promise<Begun> {
  const [secret, given] = [findStoreKey(config), givenKey(config)];
  if (given && new Sealer(given).opens(STAMP, before.check)) {
    throw new UserError(`The store is sealed with the key in ${NEW_KEY} already, so there is nothing to rotate.`);
  }
  const former = new Sealer(secret ?? '');
  if (!former.opens(STAMP, before.check)) throw wrongKey(config, before);
  if (config.storeKey && !given) {
    throw new UserError(`Give the new key in ${NEW_KEY}. \`openssl rand -base64 32\` makes one.`);
  }
  await requireNoDaemon(locked, 'A daemon is using this store. Stop it first.');

  const sealer = new Sealer(config.storeKey && given ? given : await saveNextKey(config, given));
  const fileKeys = [
    ...formerFileKeys(before, former),
    { key: former.deriveKey('files'), until: Date.now() + config.files.days * DAY_MS },
  ];
  const stamp: Stamp = {
    ...newStamp(sealer),
    rotated: new Date().toISOString().replace(/\.\d+/, ''),
    former: sealer.seal(STAMP, secret),
    fileKeys: sealer.seal(STAMP, fileKeys),
  };
  const tx = (await withSealer(locked, former)).begin().expect(STAMP, versionOf(JSON.stringify(before)));
  await tx.call('SET', STAMP, JSON.stringify(stamp)).call('SET', KEY_ID, sealer.id).commit();
  return { store: await withSealer(locked, sealer), stamp };
}

async function resume(config: Config, locked: Store, stamp: Stamp): Promise<Begun> {
  const sealer = [readKeyFile(nextKeyFile(config)), givenKey(config), findStoreKey(config)]
    .map((secret) => new Sealer(secret ?? ''))
    .find((candidate) => candidate.opens(STAMP, stamp.check));
  if (sealer) return { store: await withSealer(locked, sealer), stamp };
  const source = config.storeKey ? NEW_KEY : nextKeyFile(config);
  throw new UserError(`A rotation was begun at ${stamp.rotated}. To finish it, its new key must be in ${source}.`);
}

async function finish(config: Config, { store, stamp: { former: sealed = '', ...stamp } }: Begun): Promise<Rotation> {
  const former = new Sealer(store.sealer.open<string>(STAMP, sealed));
  const damaged = new Set<string>();
  const note = (name: string): void => void damaged.add(name);
  // It has no expiry, and the latest run takes it, so that none has to wait for one that was killed.
  const lease = { name: 'rotation', token: randomUUID() };
  const holding = (): Transaction => store.begin().holding(lease).evenWhenFull();
  await store.begin().evenWhenFull().call('SET', `lease:${lease.name}`, lease.token).commit();

  await resealValues({ store, former, begin: holding, damaged: note });
  const keys = { former: former.deriveKey('files'), next: store.sealer.deriveKey('files') };
  await resealFiles(join(config.dataDir, 'files'), keys, note);
  // Before the old key goes, since a Redis that is not durable could yet fall back to the old values.
  const rewritten = await rewriteRedisFiles(store);
  if (!config.storeKey) await adoptNextKey(config, store.sealer);
  await holding().call('SET', STAMP, JSON.stringify(stamp)).call('DEL', `lease:${lease.name}`).commit();
  return { rewritten, damaged: [...damaged] };
}

function givenKey(config: Config): string | undefined {
  const secret = config.env(NEW_KEY);
  return secret && checkKey(secret, NEW_KEY);
}

function nextKeyFile(config: Config): string {
  return `${keyFileOf(config)}.next`;
}

async function saveNextKey(config: Config, given: string | undefined): Promise<string> {
  const file = nextKeyFile(config);
  const secret = createKeyFile(file, given);
  if (given && secret !== given) {
    throw new UserError(`${file} is left from an earlier try. Remove it, or unset ${NEW_KEY}.`);
  }
  await syncFolder(config.dataDir);
  return secret;
}

async function adoptNextKey(config: Config, sealer: Sealer): Promise<void> {
  const holdsIt = (file: string): boolean => new Sealer(readKeyFile(file) ?? '').id === sealer.id;
  const [next, file] = [nextKeyFile(config), keyFileOf(config)];
  if (holdsIt(next)) renameSync(next, file);
  if (!holdsIt(file)) throw new UserError(`Put the new key in ${file}, and run this again.`);
  await syncFolder(config.dataDir);
}

function withSealer(store: Store, sealer: Sealer): Promise<Store> {
  return store.query('', (redis, prefix) => Promise.resolve(new Store(redis, prefix, sealer, store.laneLimits)));
}

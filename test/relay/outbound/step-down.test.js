// A refused extra costs only that extra.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startBridge } from '../../support/bridge.js';
import { startProbe } from '../../support/probe.js';
import { numbered, probeAdapters, probeRooms } from '../../support/rooms.js';
import { until } from '../../support/wait.js';

let probe, bridge;
const file = (name, kind = 'photo') => ({ ref: `content of ${name}`, key: name, name, kind });
const attempts = (chat) => probe.attempts.filter((call) => call.chat === chat);
const refusal = (extra, retryAfterMs) => ({ outcome: 'refused', message: `no ${extra}`, extra, retryAfterMs });
const editOf = (event, more) => ({ ...event, kind: 'edit', editedAt: Date.now(), ...more });
const fetchMedia = (text) => fetch(/http\S+/.exec(text)[0].replace('https://bridge.test', bridge.url));

beforeAll(async () => {
  probe = await startProbe();
  bridge = await startBridge({
    publicUrl: 'https://bridge.test',
    adapters: { ...probeAdapters(probe, { textLimit: 300 }), irc: { ...probe.config, basic: true, maxLines: 3 } },
    rooms: {
      ...probeRooms(
        ...'document link kinds react reply bot styles nothing long files midway skipped bulk flood'.split(' '),
      ),
      paste: { members: ['probe:paste-a', 'irc:paste'] },
    },
  });
});
afterAll(async () => {
  await bridge.close();
  probe.close();
});

test('a refused photo goes as a document', async () => {
  probe.faults.set('document-b', ({ files }) => files[0]?.kind === 'photo' && refusal('media'));
  await probe.say(bridge, 'document-a', 'look', { files: [file('cat.png')] });
  const { files } = await probe.heard('document-b', 'look');
  expect(files).toMatchObject([{ kind: 'file', content: 'content of cat.png' }]);
});

test('a refused document becomes a link, which an edit of the caption leaves in place', async () => {
  probe.faults.set('link-b', ({ files }) => files[0] && refusal('media'));
  const event = await probe.say(bridge, 'link-a', 'look', { files: [file('cat.png')] });
  const post = await probe.heard('link-b', 'look');
  expect(post.files).toEqual([]);
  expect(await (await fetchMedia(post.text.text)).text()).toBe('content of cat.png');

  await probe.emit(bridge, editOf(event, { text: { text: 'see', spans: [] } }));
  const edited = await probe.heard('link-b', 'see', 'edit');
  expect([edited.id, edited.text.text]).toEqual([post.id, post.text.text.replace('look', 'see')]);
});

test('a refusal that lasts is not tried again for that kind of file, even once the lane has been empty', async () => {
  probe.faults.set('kinds-b', ({ files }) => files[0]?.kind === 'video' && refusal('files', 600_000));
  for (const [text, kind] of Object.entries({ one: 'video', two: 'video', three: 'photo' })) {
    await probe.say(bridge, 'kinds-a', text, { files: [file(text, kind)] });
    await probe.heard('kinds-b', text);
  }
  expect(attempts('kinds-b').map(({ files }) => files[0]?.kind)).toEqual(['video', undefined, undefined, 'photo']);
});

test('a refused reaction becomes a line', async () => {
  probe.faults.set('react-b', ({ method }) => method === 'react' && refusal('reaction'));
  const { chat, id } = await probe.say(bridge, 'react-a', 'lunch?');
  await probe.emit(bridge, { kind: 'reaction', chat, id, sender: { name: 'Erin' }, emoji: '👍', added: true });
  await probe.heard('react-b', 'reacted');
  expect(probe.texts('react-b')).toEqual(['lunch?', '(reacted 👍 to “lunch?”)']);
});

test('a refused reply becomes a quote, of the part that was selected', async () => {
  probe.faults.set('reply-b', ({ replyTo }) => replyTo && refusal('reply'));
  const { id } = await probe.say(bridge, 'reply-a', 'Come at six, and use the blue door.');
  await probe.say(bridge, 'reply-a', 'which?', { replyTo: { id, selection: { text: 'the blue door', spans: [] } } });
  expect((await probe.heard('reply-b', 'which?')).text.text).toBe('Dana (Probe): the blue door\nwhich?');
});

test('a refused persona is posted as the bot, also when the second try has to be repeated', async () => {
  const answers = [refusal('persona'), { outcome: 'retry', message: 'down' }];
  probe.faults.set('bot-b', () => answers.shift());
  await probe.say(bridge, 'bot-a', 'hello');
  await probe.heard('bot-b', 'hello');
  expect(attempts('bot-b').map(({ asBot }) => asBot)).toEqual([undefined, true, true]);
});

test('refused styles are written out', async () => {
  probe.faults.set('styles-b', ({ text }) => text.spans[0] && refusal('styles'));
  const spans = [{ style: 'link', url: 'https://a.test/', start: 0, end: 4 }];
  await probe.say(bridge, 'styles-a', { text: 'docs', spans });
  expect(await probe.heard('styles-b', 'docs')).toMatchObject({
    plain: true,
    text: { text: 'docs (https://a.test/)' },
  });
});

test('a post that is refused in its simplest form too is a dead letter', async () => {
  probe.faults.set('nothing-b', ({ text }) => text.text === 'bad' && refusal('styles'));
  await probe.emit(bridge, probe.message('nothing-a', 'bad'), probe.message('nothing-a', 'good'));
  await probe.heard('nothing-b', 'good');
  expect(await bridge.json('dead', 'list')).toMatchObject([{ lane: 'chat:probe:nothing-b', cause: 'no styles' }]);
});

test('stepping down in the middle of a long message repeats and loses no part', async () => {
  const text = numbered(200).join(' ');
  probe.faults.set('long-b', ({ asBot }) => probe.calls('long-b')[0] && !asBot && refusal('persona'));
  await probe.say(bridge, 'long-a', text);
  await probe.heard('long-b', 'n199');
  expect(probe.texts('long-b').join('')).toBe(text);
});

test('a file that an edit removes or replaces is gone from the copies and from /media', async () => {
  const event = await probe.say(bridge, 'files-a', 'album', { files: [file('keep'), file('oops')] });
  const first = await probe.heard('files-b', 'album');
  const oops = (await probe.heard('files-c', 'oops')).text.text.split('\n').at(-1);
  expect((await fetchMedia(oops)).status).toBe(200);

  await probe.emit(bridge, editOf(event, { allFiles: true, files: [file('keep'), file('new')] }));
  const second = await until(() => probe.calls('files-b')[1]);
  expect(probe.calls('files-b', 'delete').map(({ id }) => id)).toEqual([first.id]);
  expect(second.files.map(({ content }) => content)).toEqual(['content of keep', 'content of new']);
  expect((await probe.heard('files-c', '(edited)')).text.text).toMatch(/^\(edited\) album\n📎 new [^\n]+$/);
  expect((await fetchMedia(oops)).status).toBe(404);

  await probe.emit(bridge, editOf(event, { allFiles: true, files: [] }));
  expect((await until(() => probe.calls('files-b')[2])).files).toEqual([]);
  expect(probe.calls('files-b', 'delete').at(-1).id).toBe(second.id);
});

test('a file that is removed while a message is half sent goes, and the rest of the message arrives', async () => {
  let held = true;
  const limited = { outcome: 'wait', message: '429', retryAfterMs: 20 };
  probe.faults.set('midway-b', () => held && probe.calls('midway-b')[0] && limited);
  const event = await probe.say(bridge, 'midway-a', 'caption', { files: [...'abcd'].map((name) => file(name)) });
  await until(() => attempts('midway-b').length > 1);
  await probe.emit(bridge, editOf(event, { allFiles: true, files: event.files.slice(1) }));
  held = false;
  await probe.say(bridge, 'midway-a', 'over');
  await probe.heard('midway-b', 'over');
  const deleted = probe.calls('midway-b', 'delete').map(({ id }) => id);
  const standing = probe.calls('midway-b').filter(({ id }) => !deleted.includes(id));
  expect(standing.map(({ text, files }) => [text.text, files.map(({ name }) => name).join('')])).toEqual([
    ['caption', 'bcd'],
    ['over', ''],
  ]);
});

test('a message that the operator skipped is retried as it reads after its edit', async () => {
  probe.faults.set('skipped-b', () => ({ outcome: 'paused', message: 'kicked', retryAfterMs: 600_000 }));
  const event = await probe.say(bridge, 'skipped-a', 'my password');
  await probe.emit(bridge, editOf(event, { text: { text: 'oops', spans: [] } }));
  await probe.say(bridge, 'skipped-a', 'over');
  await until(() => attempts('skipped-b').length > 0);
  probe.faults.delete('skipped-b');
  await bridge.json('lane', 'skip', 'probe:skipped-b');
  await probe.heard('skipped-b', 'over');
  await bridge.json('dead', 'retry', (await bridge.json('dead', 'list')).at(-1).id);
  await until(() => probe.texts('skipped-b')[1]);
  expect(probe.texts('skipped-b')).toEqual(['over', 'oops']);
});

test('a bulk delete makes one line where nothing can be deleted', async () => {
  const events = numbered(20).map((text) => probe.message('bulk-a', text));
  await probe.emit(bridge, ...events);
  await probe.emit(bridge, ...events.map(({ chat, id }) => ({ kind: 'delete', chat, id, bulk: 'purge' })));
  await probe.say(bridge, 'bulk-a', 'clean');
  await probe.heard('bulk-c', 'clean');
  expect(probe.texts('bulk-c').slice(20)).toEqual(['(several messages were deleted)', 'clean']);
});

test('where a post is one line, a long paste becomes a few and a link, which a delete or an edit withdraws', async () => {
  const text = numbered(30).join('\n');
  await probe.say(bridge, 'paste-a', 'one\r\n\ntwo');
  const { chat, id } = await probe.say(bridge, 'paste-a', text);
  const pointer = (await probe.heard('paste', 'all of it')).text.text;
  expect(probe.texts('paste')).toEqual(['one', 'two', 'n0', 'n1', 'n2', pointer]);
  expect(await (await fetchMedia(pointer)).text()).toBe(text);

  await probe.emit(bridge, { kind: 'delete', chat, id });
  await until(async () => (await fetchMedia(pointer)).status === 404);

  const event = await probe.say(bridge, 'paste-a', text);
  const second = await until(() => probe.texts('paste').filter((line) => line.includes('all of it'))[1]);
  await probe.emit(bridge, editOf(event, { text: { text: 'never mind', spans: [] } }));
  await probe.heard('paste', 'never mind');
  expect((await fetchMedia(second)).status).toBe(404);
});

test('one message makes a bounded number of posts', async () => {
  await probe.say(bridge, 'flood-a', 'word '.repeat(6000));
  await probe.heard('flood-b', 'all of it');
  expect(probe.calls('flood-b')).toHaveLength(61);
});

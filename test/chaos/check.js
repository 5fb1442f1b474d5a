// The verdict on a chaos run, from what the senders said and the receivers saw. Nothing here does any I/O.

/** A daemon notices a fault's end a little late: it has to reconnect, or to run its timers. */
const GRACE_MS = 2000;
const NUMBERED = /(?:^|: )([\w-]+) (\d+)$/;

export const textOf = (sender, number) => `${sender} ${number}`;

/**
 * - `chats`: `{ name, room, network, said, posts }`. A chat has said its messages 0 to `said - 1`, and has been shown
 *   `posts`, oldest first, each `{ text, at, withdrawn }`. A merged post has a line for each message.
 * - `faults`: `{ from, until, doubt, frozen }`. `doubt` marks one that can hide the outcome of a send to Telegram,
 *   and `frozen` one that stops a daemon without ending it.
 * - `ciphertexts`: `{ key, bytes }` for each ratchet message that left the bridge, where `key` names its message key.
 *
 * The run has passed if every list in `problems` is empty.
 */
export function check({ chats, faults, ciphertexts }) {
  const problems = { lost: [], reordered: [], unexpected: [], repeated: [], reusedKeys: reusedKeys(ciphertexts) };
  const counts = { said: 0, due: 0, delivered: 0, merged: 0, telegramRepeats: 0, withdrawn: 0 };
  const doubles = [];
  for (const chat of chats) {
    const senders = chats.filter((other) => other.room === chat.room && other !== chat);
    const { delivered, repeats, ...found } = read(chat, senders);
    const withdrawn = chat.posts.filter((post) => post.withdrawn);
    const doubts = chat.network === 'telegram' ? faults.filter(({ doubt }) => doubt) : [];
    const freezes = faults.filter(({ frozen }) => frozen);
    const excess = [...unexplained(repeats, doubts), ...unexplained(withdrawn, freezes)];
    found.repeated = excess.map(({ text }) => text.split('\n')[0]);
    doubles.push(...excess.map((post) => ({ chat: chat.name, ...post })));
    for (const [kind, texts] of Object.entries(found)) {
      for (const text of texts) problems[kind].push(`"${text}" in ${chat.name}`);
    }
    counts.said += chat.said;
    counts.due += senders.reduce((sum, { said }) => sum + said, 0);
    counts.delivered += delivered;
    counts.merged += chat.posts.filter(({ text }) => text.includes('\n')).length;
    counts.telegramRepeats += chat.network === 'telegram' ? repeats.length : 0;
    counts.withdrawn += withdrawn.length;
  }
  return { counts: { ...counts, keys: new Set(ciphertexts.map(({ key }) => key)).size }, problems, doubles };
}

/** Reads a chat from the top, as a person would. A repeat is a post, and `since` is when its text last appeared. */
function read({ posts }, senders) {
  const said = new Map(senders.map(({ name, said }) => [name, said]));
  const highest = new Map();
  const shownAt = new Map();
  const found = { reordered: [], unexpected: [], repeats: [] };
  for (const post of posts.filter(({ withdrawn }) => !withdrawn)) {
    let since;
    for (const line of post.text.split('\n')) {
      const [, sender, digits] = NUMBERED.exec(line) ?? [];
      const number = Number(digits);
      if (!(number < said.get(sender))) {
        found.unexpected.push(line);
        continue;
      }
      const text = textOf(sender, number);
      if (shownAt.has(text)) since ??= shownAt.get(text);
      else if (number < highest.get(sender)) found.reordered.push(text);
      else highest.set(sender, number);
      shownAt.set(text, post.at);
    }
    if (since !== undefined) found.repeats.push({ ...post, since });
  }
  const due = senders.flatMap(({ name, said }) => Array.from({ length: said }, (_, number) => textOf(name, number)));
  return { ...found, lost: due.filter((text) => !shownAt.has(text)), delivered: shownAt.size };
}

/** Each fault excuses one post of a chat, and only a post that was under way while the fault lasted. */
function unexplained(posts, faults) {
  const unused = faults.toSorted((a, b) => a.until - b.until);
  return posts.filter(({ at, since = at }) => {
    const index = unused.findIndex(({ from, until }) => from <= at + GRACE_MS && since <= until + GRACE_MS);
    if (index >= 0) unused.splice(index, 1);
    return index < 0;
  });
}

function reusedKeys(ciphertexts) {
  const first = new Map();
  const reused = new Set();
  for (const { key, bytes } of ciphertexts) {
    if (!first.has(key)) first.set(key, bytes);
    else if (first.get(key) !== bytes) reused.add(key);
  }
  return [...reused];
}

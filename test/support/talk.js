import { randomUUID } from 'node:crypto';

export const plain = (text) => ({ text, spans: [] });

/** The sender of a message. */
export const as = (id, more) => ({ sender: { id, name: id }, ...more });

/** Ways to talk on a probe network. `probe:u-*` must be at `user` level, so that no allowance runs out. */
export function talkThrough(probe, bridge) {
  const talk = {
    say: (chat, text, more) => probe.say(bridge, chat, text, more),
    /** Resolves once the chat's commands have run and its lane is empty. It leaves no trace in the probe. */
    async flush(...chats) {
      const flushOne = async (chat) => {
        const id = `u-${randomUUID()}`;
        await talk.say(chat, '!whoami', as(id));
        const answer = await probe.heard(chat, id);
        probe.done.splice(probe.done.indexOf(answer), 1);
      };
      await Promise.all(chats.map(flushOne));
    },
    /** Resolves to all that the bridge then says in the chat. */
    async ask(chat, text, more) {
      await talk.flush(chat);
      const before = probe.texts(chat).length;
      await talk.say(chat, text, more);
      await talk.flush(chat);
      return probe.texts(chat).slice(before).join('\n');
    },
    dm: (user, text, more) => talk.ask(`dm-${user}`, text, as(user, { direct: true, ...more })),
    whisper: (user, text, more) => talk.say(`dm-${user}`, text, as(user, { direct: true, ...more })),
    edit: (event, text, more) =>
      probe.emit(bridge, {
        ...event,
        direct: undefined,
        kind: 'edit',
        text: plain(text),
        editedAt: Date.now(),
        ...more,
      }),
    remove: (chat, id, more) => probe.emit(bridge, { kind: 'delete', chat, id, ...more }),
    react: (chat, id, user, emoji) =>
      probe.emit(bridge, { kind: 'reaction', chat, id, ...as(user), emoji, added: true }),
    /** All that a chat was sent, quotes and edits included. */
    async everythingIn(chat) {
      await talk.flush(chat);
      return JSON.stringify(probe.done.filter((call) => call.chat === chat));
    },
  };
  return talk;
}

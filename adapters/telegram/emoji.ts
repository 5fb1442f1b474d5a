import type { ReactionType } from 'node-telegram-bot-api';

/** All that Telegram takes as a reaction, spelt as it wants them: without variation selectors. */
const REACTIONS = new Set(
  `❤ 👍 👎 🔥 🥰 👏 😁 🤔 🤯 😱 🤬 😢 🎉 🤩 🤮 💩 🙏 👌 🕊 🤡 🥱 🥴 😍 🐳 ❤‍🔥 🌚 🌭 💯 🤣 ⚡ 🍌 🏆 💔 🤨 😐 🍓 🍾
   💋 🖕 😈 😴 😭 🤓 👻 👨‍💻 👀 🎃 🙈 😇 😨 🤝 ✍ 🤗 🫡 🎅 🎄 ☃ 💅 🤪 🗿 🆒 💘 🙉 🦄 😘 💊 🙊 😎 👾 🤷‍♂ 🤷 🤷‍♀ 😡`.split(
    /\s+/,
  ),
);

export function toReaction(emoji: string): ReactionType | undefined {
  const bare = emoji.replace(/\uFE0F|\p{Emoji_Modifier}/gu, '');
  return REACTIONS.has(bare) ? { type: 'emoji', emoji: bare } : undefined;
}

/** Other networks want the variation selectors that Telegram leaves out. */
export function fromReaction(reaction: ReactionType): string {
  if ('emoji' in reaction) return reaction.emoji.replace(/[❤🕊✍☃♂♀](?!\uFE0F)/gu, '$&\uFE0F');
  return reaction.type === 'paid' ? '⭐' : ':custom_emoji:';
}

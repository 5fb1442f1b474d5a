import type { ReactionType } from 'node-telegram-bot-api';

/** All that Telegram takes as a reaction, spelt as it wants them: without variation selectors. */
const REACTIONS = new Set(
  `❤ 👍 👎 🔥 🥰 👏 😁 🤔 🤯 😱 🤬 😢 🎉 🤩 🤮 💩 🙏 👌 🕊 🤡 🥱 🥴 😍 🐳 ❤‍🔥 🌚 🌭 💯 🤣 ⚡ 🍌 🏆 💔 🤨 😐 🍓 🍾
   💋 🖕 😈 😴 😭 🤓 👻 👨‍💻 👀 🎃 🙈 😇 😨 🤝 ✍ 🤗 🫡 🎅 🎄 ☃ 💅 🤪 🗿 🆒 💘 🙉 🦄 😘 💊 🙊 😎 👾 🤷‍♂ 🤷 🤷‍♀ 😡`.split(
    /\s+/,
  ),
);

/** Common reactions that Telegram lacks, after the one of its own that says nearly the same. */
const NEAREST = new Map(
  [
    '🤣😂😆😹',
    '😁😀😃😄😊🙂',
    '❤♥💖💕💗💓🧡💛💚💙💜🤍',
    '😍😻',
    '🎉🥳🎊',
    '👏🙌',
    '😱😮😯😲',
    '😢😞😔🙁☹😥',
    '😡😠',
    '🤮🤢',
    '🤔🧐',
    '😴💤',
  ].flatMap(([own, ...others]) => others.map((other) => [other, own] as const)),
);

export function toReaction(emoji: string): ReactionType | undefined {
  const bare = emoji.replace(/\uFE0F|\p{Emoji_Modifier}/gu, '');
  const known = REACTIONS.has(bare) ? bare : NEAREST.get(bare);
  return known ? { type: 'emoji', emoji: known } : undefined;
}

/** Other networks want the variation selectors that Telegram leaves out. */
export function fromReaction(reaction: ReactionType): string {
  if ('emoji' in reaction) return reaction.emoji.replace(/[❤🕊✍☃♂♀](?!\uFE0F)/gu, '$&\uFE0F');
  return reaction.type === 'paid' ? '⭐' : ':custom_emoji:';
}

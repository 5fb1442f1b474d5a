import { ComponentType, EmbedType, StickerFormatType, type APIEmbed, type APIMessage, type APIPoll } from 'discord.js';
import { concat, lines, link, styled, type RichText } from 'saltbridge/adapter';

/** What a message and a forwarded one have in common. */
export type Body = Partial<Pick<APIMessage, 'content' | 'embeds' | 'components' | 'sticker_items' | 'poll' | 'author'>>;

type Parse = (markup: string) => RichText;

/** Everything in a message that can be read, as one text. */
export function readText(body: Body, parse: Parse): RichText {
  const { content = '', embeds = [], components = [], sticker_items: stickers = [], poll } = body;
  return lines(
    parse(content),
    ...embeds.filter((embed) => !isPreview(embed, body)).map((embed) => readEmbed(embed, parse)),
    ...components.map((component) => readComponent(component, parse)),
    // No other network can show this format.
    ...stickers
      .filter(({ format_type }) => format_type === StickerFormatType.Lottie)
      .map(({ name }) => `[sticker: ${name}]`),
    poll && readPoll(poll),
  );
}

/** Discord adds previews of links, often a moment later, and they must not look like an edit. */
function isPreview({ type = EmbedType.Rich, url }: APIEmbed, { content = '', author }: Body): boolean {
  if (!/https?:\/\//i.test(content)) return false;
  // People cannot write embeds.
  if (author && !author.bot) return true;
  return type !== EmbedType.Rich || (!author && url !== undefined && content.includes(url));
}

function readEmbed(embed: APIEmbed, parse: Parse): RichText {
  if (embed.type === EmbedType.PollResult) return readPollResult(embed);
  const { author, title, url = '', description, fields = [], image, footer } = embed;
  return lines(
    author?.name,
    title ? styled('bold', link(parse(title), url)) : url,
    description && parse(description),
    ...fields.map(({ name, value }) =>
      concat(styled('bold', parse(name)), /\n|^>|```/.test(value) ? ':\n' : ': ', parse(value)),
    ),
    image && /^https?:/.test(image.url) ? link('[image]', image.url) : undefined,
    footer?.text,
  );
}

interface Component {
  type: ComponentType;
  content?: string;
  label?: string;
  url?: string;
  components?: Component[];
  accessory?: Component;
  items?: { media: { url: string } }[];
  file?: { url: string };
}

/** Bots can lay a message out in components, and then it has no content. */
function readComponent(component: Component, parse: Parse): RichText {
  const { type, content = '', label, url, components = [], accessory, items = [], file } = component;
  if (type === ComponentType.TextDisplay) return parse(content);
  return lines(
    url && link(label ?? url, url),
    file && link('[file]', file.url),
    ...items.map(({ media }) => link('[image]', media.url)),
    ...[...components, ...(accessory ? [accessory] : [])].map((child) => readComponent(child, parse)),
  );
}

function readPoll({ question, answers }: APIPoll): RichText {
  const choices = answers.map(({ poll_media: { emoji, text } }) => ['•', emoji?.name, text].filter(Boolean).join(' '));
  return lines(concat('Poll: ', styled('bold', question.text ?? '')), ...choices);
}

function readPollResult({ fields = [] }: APIEmbed): RichText {
  const field = (wanted: string): string | undefined => fields.find(({ name }) => name === wanted)?.value;
  const winner = field('victor_answer_text');
  return lines(
    concat('Poll ended: ', styled('bold', field('poll_question_text') ?? '')),
    winner && `Winner: ${winner}`,
  );
}

import { ComponentType, EmbedType, type APIEmbed, type APIMessage, type APIPoll } from 'discord.js';
import { concat, lines, link, styled, type RichText } from 'saltbridge/adapter';
import type { FileList, Media } from './read-files.js';

/** What a message and a forwarded one have in common. */
export type Body = Partial<
  Pick<APIMessage, 'content' | 'attachments' | 'embeds' | 'components' | 'sticker_items' | 'poll' | 'author'>
>;

type Parse = (markup: string) => RichText;

/** Everything in a message that can be read, as one text. Its files are added to `files`. */
export function readContent(body: Body, parse: Parse, files: FileList): RichText {
  const { content = '', attachments = [], embeds = [], components = [], sticker_items: stickers = [], poll } = body;
  for (const attachment of attachments) files.addAttachment(attachment);
  return lines(
    parse(content),
    ...embeds.filter((embed) => !isPreview(embed, body)).map((embed) => readEmbed(embed, parse, files)),
    ...components.map((component) => readComponent(component, parse, files)),
    ...stickers.map((sticker) => (files.addSticker(sticker) ? undefined : `[sticker: ${sticker.name}]`)),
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

function readEmbed(embed: APIEmbed, parse: Parse, files: FileList): RichText {
  if (embed.type === EmbedType.PollResult) return readPollResult(embed);
  const { author, title, url = '', description, fields = [], image, thumbnail, footer } = embed;
  return lines(
    author?.name,
    title ? styled('bold', link(parse(title), url)) : url,
    description && parse(description),
    ...fields.map(({ name, value }) =>
      concat(styled('bold', parse(name)), /\n|^>|```/.test(value) ? ':\n' : ': ', parse(value)),
    ),
    readMedia(image ?? thumbnail, 'photo', files),
    footer?.text,
  );
}

/** A link, for what cannot be relayed as a file. */
function readMedia(
  media: Media | undefined,
  kind: 'photo' | 'file',
  files: FileList,
  spoiler?: boolean,
): RichText | undefined {
  if (!media || files.addMedia(media, kind, spoiler)) return undefined;
  const text = link(kind === 'photo' ? '[image]' : '[file]', media.url);
  return spoiler ? styled('spoiler', text) : text;
}

interface Component {
  type: ComponentType;
  content?: string;
  label?: string;
  url?: string;
  components?: Component[];
  accessory?: Component;
  items?: { media: Media; spoiler?: boolean }[];
  media?: Media;
  file?: Media;
  spoiler?: boolean;
}

/** Bots can lay a message out in components, and then it has no content. */
function readComponent(component: Component, parse: Parse, files: FileList): RichText {
  const { type, content = '', label, url, components = [], accessory, items = [], media, file, spoiler } = component;
  if (type === ComponentType.TextDisplay) return parse(content);
  const children = [...components, ...(accessory ? [accessory] : [])];
  const text = lines(
    url && link(label ?? url, url),
    readMedia(file, 'file', files, spoiler),
    ...[{ media, spoiler }, ...items].map((item) => readMedia(item.media, 'photo', files, spoiler || item.spoiler)),
    ...children.map((child) => readComponent({ ...child, spoiler: spoiler || child.spoiler }, parse, files)),
  );
  return spoiler && type === ComponentType.Container ? styled('spoiler', text) : text;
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

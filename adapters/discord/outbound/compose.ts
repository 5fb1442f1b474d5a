import { concat, label, lines, link, signed, styled, truncate, type Author, type Post } from 'saltbridge/adapter';
import type { Channel } from '../channels.js';
import { renderMarkup } from '../markup.js';

export const TEXT_LIMIT = 2000;
export const TOO_LARGE_NOTE = '(attachment too large for Discord)';

/** Needed on edits too, where Discord applies its default rules again. */
export const NO_MENTIONS = { parse: [], replied_user: false };

const NAME_LIMIT = 80;
const LONGEST_ID = '9'.repeat(20);
const LONGEST_CHANNEL: Channel = { id: LONGEST_ID, guild: LONGEST_ID, home: LONGEST_ID };

export function botContent(post: Post): string {
  return renderMarkup(signed(post));
}

/** A webhook cannot reply, so it quotes the message and links to it. */
export function webhookContent(post: Post, channel: Channel): string {
  const text = signed({ ...post, author: undefined });
  if (!post.replyTo) return renderMarkup(text);
  const { id, quote } = post.replyTo;
  const words = { text: quote.text.trimEnd(), spans: quote.spans.filter(({ style }) => style !== 'quote') };
  const jump = link('↗', `https://discord.com/channels/${channel.guild}/${channel.id}/${id}`);
  return renderMarkup(lines(styled('quote', concat(words, ' ', jump)), text));
}

/** Which way a post goes is not known until it is sent, so it has to fit both. Only a quote makes a webhook's longer. */
export function measure(post: Post): number {
  const quoting = post.author && post.replyTo ? webhookContent(post, LONGEST_CHANNEL) : '';
  return Math.max(botContent(post).length, quoting.length);
}

export function withoutFiles(post: Post): Post {
  return { ...post, files: [], text: lines(post.text, TOO_LARGE_NOTE) };
}

/** The ways to show an author through a webhook, best first. Discord publishes only some of its rules for names. */
export function personas(author: Author): { username: string; avatar_url?: string }[] {
  const { avatarUrl = '', name } = author;
  const avatar = avatarUrl.length <= 2048 && /^https?:\/\/\S+$/.test(avatarUrl) ? avatarUrl : undefined;
  const plainName = breakUp(name.replace(/[^\p{L}\p{N}]+/gu, ' '), /everyone|here/gi);
  return [{ username: username(author), avatar_url: avatar }, { username: username({ ...author, name: plainName }) }];
}

function username(author: Author): string {
  const reserved = /discord|clyde/gi;
  const network = truncate(breakUp(author.network, reserved), 32);
  const name = breakUp(author.name, reserved).trim() || 'Someone';
  return label({ network, name: truncate(name, NAME_LIMIT - label({ network, name: '' }).length) });
}

function breakUp(text: string, words: RegExp): string {
  const broken = text.replace(words, (word) => `${word.slice(0, 3)}·${word.slice(3)}`);
  // The last letter of one word can be the first of the next.
  return broken === text ? text : breakUp(broken, words);
}

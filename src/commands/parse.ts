import type { MessageEvent } from '../contract/events.js';

/** The name and the rest of what may be a command. Quoting one, or showing it as code, does not run it. */
export function parseCommand({ command, text }: MessageEvent): { name: string; text: string } | undefined {
  const line = command === undefined ? text.text : `!${command}`;
  const match = /^\s*!([\p{L}\p{N}_-]{1,32})(?:\s|$)/u.exec(line);
  if (!match?.[1]) return undefined;
  const shown = text.spans.some(
    ({ style, start }) => start < match[0].length && ['code', 'pre', 'quote'].includes(style),
  );
  return shown ? undefined : { name: match[1].toLowerCase(), text: line.slice(match[0].length).trim() };
}

/** Phones turn straight quotes into curly ones. */
export function splitArguments(text: string): string[] {
  const words = text.matchAll(/["“]([^"“”]*)["”](?=\s|$)|'([^']*)'(?=\s|$)|\S+/g);
  return [...words].map(([word, double, single]) => double ?? single ?? word);
}

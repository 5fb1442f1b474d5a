// Every parser and renderer that outside text reaches. A target has a size `limit`, the `markers` that mean something
// to it, an `input` made from a shape and a size, and the `run` that is measured.
import { renderMarkup } from '../../dist/adapters/discord/markup.js';
import { decode } from '../../dist/adapters/irc/connection/charset.js';
import { parseStyles } from '../../dist/adapters/irc/inbound/parse.js';
import { measure } from '../../dist/adapters/irc/outbound/line.js';
import { renderStyles } from '../../dist/adapters/irc/outbound/render.js';
import { fromEntities, toEntities } from '../../dist/adapters/telegram/entities.js';
import * as formats from '../../dist/adapters/webhook/formats/index.js';
import { parseMrkdwn } from '../../dist/adapters/webhook/formats/mrkdwn.js';
import { Refusal } from '../../dist/adapters/webhook/refusal.js';
import { parseCommand, splitArguments } from '../../dist/src/commands/parse.js';
import { formatLine, parseLines } from '../../dist/src/protocol/lines.js';
import { cleanName } from '../../dist/src/relay/inbound/author.js';
import { LoopGuard } from '../../dist/src/relay/inbound/loop-guard.js';
import * as layer from '../../dist/src/text/public.js';
import { MAX_MARKUP_LENGTH } from '../../dist/src/text/rich-text.js';
import { split } from '../../dist/src/text/split.js';
import { richText, text } from './inputs.js';

const MESSAGE = 65_536;
const LINE_START = '2026-01-05T09:30:00Z\t(a@a.test)\t';

const MARKUP = [
  ...'*_~|+`\\[]()<>#-"@:',
  ...['**', '__', '~~', '||', '++', '``', '```', '\n> ', '>>> ', '\n# ', '\n- ', '\n1. ', '](', '[a](', '![', '[a]: '],
  ...['https://', 'https://a.test', '[a](https://a.test)', '<@1', '<https://a|', '<!date^', ':x:', '&amp;', 'a.b'],
];
const HTML = [
  ...['<b>', '</b>', '<ul><li>', '</x>', '<a href="https://a.test">', '<a b="', '<svg>', '<br>', '<p>', '<pre>'],
  ...['&amp', '<!--', '-->', '<?', '<', '>', '<details>', '|-|\n'],
];
const CONTROLS = [
  '\x1b',
  '\x1b[',
  '\x1b]',
  '\x9b',
  '\x07',
  '\0',
  '\r',
  ';',
  'm',
  '\u202e',
  '\ud83d',
  'a.test',
  '://',
  '/',
];

const IRC = [...'\x02\x03\x04\x0f\x11\x1d,1\xe9\xc3', '\x031,1', '\x04ffffff,', '[CUT]'];

const parser = (markers, run, limit = MESSAGE) => ({ limit, markers, input: text, run });
/** A renderer gets only what `sanitise` has let through. */
const renderer = (run, markers = MARKUP) => ({
  limit: MESSAGE,
  markers,
  input: (shape, size) => layer.sanitise(richText(shape, size)),
  run,
});

const message = (words) => ({ chat: '1', sender: { id: '1', name: 'a', bot: true }, text: layer.plain(words) });
const loopGuard = new LoopGuard();

/** A body with the words where each format looks for its text. */
function hookBody(words) {
  const item = { title: 'a', body: words, description: words, action: 'open' };
  const alerts = [{ status: 'firing', labels: { alertname: 'a' }, annotations: { summary: words } }];
  return JSON.stringify({
    text: words,
    content: words,
    action: 'opened',
    issue: item,
    object_kind: 'issue',
    object_attributes: item,
    alerts,
  });
}

async function readHook(format, body) {
  const headers = { 'x-github-event': 'issues', 'x-gitea-event': 'issues', 'x-gitlab-event': 'Issue Hook' };
  const placeAlerts = async () => ({ id: '1', isNew: () => true });
  try {
    await format.read({ body, headers, placeAlerts }, { template: '**{{ text }}** [a]({{ content }})' });
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
  }
}

const hook = (format) => ({
  limit: MESSAGE - 1000,
  markers: [...MARKUP, ...HTML],
  input: (shape, size) => hookBody(text(shape, size)),
  run: (body) => readHook(format, body),
});

export const TARGETS = {
  'read Markdown': parser(MARKUP, layer.parseMarkdown, MAX_MARKUP_LENGTH),
  'read a Markdown document': parser([...MARKUP, ...HTML], layer.parseMarkdownDocument, MAX_MARKUP_LENGTH),
  'read Discord markup': parser(MARKUP, layer.parseDiscordMarkup, MAX_MARKUP_LENGTH),
  'read mrkdwn': parser(MARKUP, parseMrkdwn, 100_000),
  'read HTML': parser(HTML, layer.parseHtml),
  'read Telegram entities': {
    ...renderer(({ text, entities }) => fromEntities(text, entities)),
    input(shape, size) {
      const rich = richText(shape, size);
      return { text: rich.text, entities: toEntities(rich) };
    },
  },
  'read an IRC line': parser(IRC, (line) => parseStyles(decode(Buffer.from(line, 'latin1'), 'windows-1252'))),
  'read message lines': parser([LINE_START, `\n${LINE_START}`, ...'#\t()\r\u2028'], (rows) =>
    parseLines(LINE_START + rows),
  ),
  'read a command': parser([...'!"“”\'\t', '!a '], (words) => [parseCommand(message(words)), splitArguments(words)]),
  'loop guard': parser([...'[]():', 'a (Discord): ', '): '], (words) => loopGuard.isLoop('room', message(words))),
  'clean a name': parser([...CONTROLS, '('], cleanName),
  sanitise: { ...renderer(layer.sanitise, CONTROLS), input: richText },
  'write Markdown': renderer(layer.renderMarkdown),
  'write Discord markup': renderer(renderMarkup),
  'write HTML': renderer(layer.renderHtml, [...MARKUP, ...HTML]),
  'write Telegram entities': renderer(toEntities),
  'write IRC styles': renderer(renderStyles),
  'write without styles': renderer(layer.unstyled),
  'write an excerpt': renderer(layer.excerpt),
  'write a message line': parser([...'#\t\r\u2028'], (text) => formatLine({ time: 0, sender: 'a@a.test', text })),
  'split for IRC': renderer((rich) => split(rich, 512, (text) => measure({ chat: '#a', text }) <= 512)),
  'split for Discord': renderer((rich) => split(rich, 2000, (part) => renderMarkup(part).length <= 2000)),
  ...Object.fromEntries(Object.entries(formats).map(([name, format]) => [`${name} hook`, hook(format)])),
};

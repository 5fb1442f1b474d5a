// Markdown as people write it in a chat, with `++underline++` and `||spoiler||`.
export { escapeMarkdown } from './markdown/escape.js';
export { parseMarkdown } from './markdown/parse.js';
export { renderMarkdown } from './markdown/render.js';

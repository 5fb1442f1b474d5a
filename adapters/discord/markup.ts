export { parseMarkup, type Names } from './markup-parse.js';
export { renderMarkup } from './markup-render.js';

import { createRequire } from 'node:module';
import type markdownIt from 'markdown-it';

type Parser = ReturnType<typeof markdownIt>;

/** Loads markdown-it at its first use, since every adapter imports this layer and few of them read Markdown. */
export function lazyParser(preset: 'zero' | 'default', configure: (parser: Parser) => void): () => Parser {
  let parser: Parser | undefined;
  return () => {
    if (parser) return parser;
    parser = (createRequire(import.meta.url)('markdown-it') as typeof markdownIt)(preset);
    configure(parser);
    return parser;
  };
}

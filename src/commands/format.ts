import type { Command } from './command.js';

export const FORMAT: Command[] = [];

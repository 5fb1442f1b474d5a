import type { Pace } from 'saltbridge/adapter';
import { isDirect, type Channels } from './channels.js';
import { GLOBAL_BUCKET } from './errors.js';

const GLOBAL: Pace = { bucket: GLOBAL_BUCKET, count: 50, ms: 1000 };

export function paceOf(chat: string, channels: Channels): Pace[] {
  if (isDirect(chat)) return [GLOBAL, { bucket: `direct:${chat}`, count: 5, ms: 5000 }];
  const home = channels.known(chat)?.home ?? chat;
  return [
    GLOBAL,
    { bucket: `webhook:${home}`, count: 5, ms: 2000 },
    // No header announces this one.
    { bucket: `channel:${home}`, count: 30, ms: 60_000 },
  ];
}

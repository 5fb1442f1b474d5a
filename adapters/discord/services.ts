import type { AdapterContext } from 'saltbridge/adapter';
import type { Api } from './api.js';
import type { Cdn } from './cdn.js';
import type { Channels } from './channels.js';
import type { Webhooks } from './webhooks.js';

/** What the sending and the receiving side share. */
export interface Services {
  context: AdapterContext;
  api: Api;
  cdn: Cdn;
  channels: Channels;
  webhooks: Webhooks;
}

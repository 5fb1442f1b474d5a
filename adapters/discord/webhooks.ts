import { RESTJSONErrorCodes as Code, type APIWebhook } from 'discord.js';
import { LRUCache } from 'lru-cache';
import type { AdapterContext } from 'saltbridge/adapter';
import type { Api } from './api.js';
import type { Channel } from './channels.js';
import { NEEDS_2FA, rejectedWith } from './errors.js';

export interface Webhook {
  id: string;
  token: string;
}

const NOT_PERMITTED = [
  Code.MissingPermissions,
  Code.TwoFactorAuthenticationIsRequired,
  Code.MaximumNumberOfWebhooksReached,
  Code.MaximumNumberOfWebhooksPerGuildReached,
];

export function webhookRoute({ id, token }: Webhook): `/${string}` {
  return `/webhooks/${id}/${token}`;
}

export function threadOf({ id, home }: Channel): string | undefined {
  return id === home ? undefined : id;
}

export function isGone(error: unknown): boolean {
  return rejectedWith(error, Code.UnknownWebhook, Code.InvalidWebhookToken);
}

/** The bridge's one webhook in each channel, shared between daemons and kept across restarts. */
export class Webhooks {
  private readonly byChannel = new LRUCache<string, Webhook>({ max: 10_000 });
  private readonly denied = new LRUCache<string, true>({ max: 10_000, ttl: 60_000 });
  private readonly ownership = new LRUCache<string, boolean>({ max: 10_000 });

  constructor(
    private readonly api: Api,
    private readonly context: AdapterContext,
  ) {}

  /** Resolves to undefined where the bot may not have one. */
  async for(channel: string): Promise<Webhook | undefined> {
    const known = this.byChannel.get(channel);
    if (known || this.denied.has(channel)) return known;
    const webhook =
      (await this.stored(channel)) ??
      (await this.context.exclusively(
        `webhook:${channel}`,
        async () => (await this.stored(channel)) ?? this.obtain(channel),
      ));
    if (webhook) {
      this.byChannel.set(channel, webhook);
      this.ownership.set(webhook.id, true);
    }
    return webhook;
  }

  /** The channel's webhook if it is still the one with this id, which another daemon may have made. */
  async find(channel: string, id: string): Promise<Webhook | undefined> {
    if (this.byChannel.get(channel)?.id !== id) this.byChannel.delete(channel);
    const webhook = await this.for(channel);
    return webhook?.id === id ? webhook : undefined;
  }

  async forget(channel: string, webhook: Webhook): Promise<void> {
    this.byChannel.delete(channel);
    await this.context.exclusively(`webhook:${channel}`, async () => {
      if ((await this.stored(channel))?.token === webhook.token) {
        await this.context.state.set(`webhook:${channel}`, false);
      }
    });
  }

  isKnownAsOwn(id: string): boolean {
    return this.ownership.get(id) === true;
  }

  /** Also true of webhooks that have since been replaced. */
  async isOwn(id: string): Promise<boolean> {
    const own = this.ownership.get(id) ?? (await this.context.state.get<boolean>(`own:${id}`)) ?? false;
    if (!this.ownership.has(id)) this.ownership.set(id, own);
    return own;
  }

  private async stored(channel: string): Promise<Webhook | undefined> {
    return (await this.context.state.get<Webhook | false>(`webhook:${channel}`)) || undefined;
  }

  private async obtain(channel: string): Promise<Webhook | undefined> {
    try {
      const { id, token = '' } = await this.adoptOrCreate(channel);
      // Before its first use, so that whichever daemon listens knows the echo.
      await this.context.state.set(`own:${id}`, true);
      await this.context.state.set(`webhook:${channel}`, { id, token });
      return { id, token };
    } catch (error) {
      if (!rejectedWith(error, ...NOT_PERMITTED)) throw error;
      this.denied.set(channel, true);
      const fix = rejectedWith(error, Code.TwoFactorAuthenticationIsRequired)
        ? `That is because ${NEEDS_2FA}`
        : "To show senders' names and avatars, allow it Manage Webhooks there, and keep the channel under 15 webhooks.";
      this.context.warn(
        `The bot cannot make a webhook in Discord channel ${channel}, so it posts under its own name. ${fix}`,
      );
      return undefined;
    }
  }

  private async adoptOrCreate(channel: string): Promise<APIWebhook> {
    const route = `/channels/${channel}/webhooks` as const;
    for (const webhook of await this.api.call<APIWebhook[]>('GET', route)) {
      const creator = webhook.user?.id ?? webhook.application_id;
      if (webhook.token && creator === (await this.api.self()).id) return webhook;
    }
    return this.api.call<APIWebhook>('POST', route, { body: { name: 'saltbridge' } });
  }
}

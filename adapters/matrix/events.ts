// Events as a homeserver gives them. It vouches for the envelope, but the content is whatever its sender liked.

export type Content = Record<string, unknown>;

export interface RoomEvent {
  type: string;
  event_id: string;
  sender: string;
  origin_server_ts: number;
  content: Content;
  state_key?: string;
  redacts?: string;
  unsigned?: { prev_content?: Content; redacted_because?: unknown };
}

/** In the content of the bridge's own events: the `Attempt.key`, by which one whose answer was lost is found. */
export const KEY_FIELD = 'saltbridge.key';
/** An empty list here turns link previews off (MSC4095). */
export const PREVIEWS_FIELD = 'com.beeper.linkpreviews';

export function asObject(value: unknown): Content {
  return typeof value === 'object' && value !== null ? (value as Content) : {};
}

export function asString(value: unknown): string | undefined {
  return typeof value === 'string' && value !== '' ? value : undefined;
}

export function asCount(value: unknown): number | undefined {
  return typeof value === 'number' && Number.isSafeInteger(value) && value > 0 ? value : undefined;
}

export function relationOf({ content }: RoomEvent): Content {
  return asObject(content['m.relates_to']);
}

import { hash } from 'node:crypto';
import type { AdapterContext } from 'saltbridge/adapter';
import type { AlertGroup } from './formats/format.js';

/** Alertmanager retries a notification for one `group_interval`, which is this long by default. */
const RETRY_WINDOW_MS = 5 * 60_000;
const KEEP_MS = 30 * 86_400_000;
const MAX_FIRING = 1000;

interface Place {
  id: string;
  /** The id of the message that announced an alert which has now resolved. */
  answers?: string;
}

/** The last notification of a group. */
interface History extends Place {
  digest: string;
  time: number;
  /** For each alert that is still firing, the id of the first message that had it. */
  announced: [alert: string, id: string][];
}

/**
 * Names a notification about alerts, and finds the message that it answers. Senders of alerts put no id on a
 * delivery, so a retry is one that equals the group's last notification and follows it soon.
 * Call it before the message is stored: a retry then gets the same id whether or not that succeeded.
 */
export async function placeAlerts(
  state: AdapterContext['state'],
  hook: string,
  group: AlertGroup,
  body: string,
  givenId: string | undefined,
): Promise<Place> {
  const key = `alerts:${digestOf(hook, group.key)}`;
  const last = await state.get<History>(key);
  const [digest, time] = [digestOf(body), Date.now()];
  if (last?.digest === digest && (givenId ? givenId === last.id : time - last.time < RETRY_WINDOW_MS)) return last;

  // Not random, so that two copies which arrive at the same moment agree on it.
  const id = givenId ?? digestOf(digest, last?.id, Math.floor(time / RETRY_WINDOW_MS));
  const announced = new Map(last?.announced);
  const resolved = group.resolved.map((alert) => digestOf(alert));
  const answers = resolved.map((alert) => announced.get(alert)).find(Boolean);
  for (const alert of resolved) announced.delete(alert);
  for (const alert of group.firing.map((alert) => digestOf(alert))) announced.set(alert, announced.get(alert) ?? id);
  const history: History = { id, answers, digest, time, announced: [...announced].slice(-MAX_FIRING) };
  await state.set(key, history, KEEP_MS);
  return history;
}

function digestOf(...parts: unknown[]): string {
  return hash('sha256', JSON.stringify(parts), 'base64url').slice(0, 22);
}

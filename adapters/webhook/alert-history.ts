import { hash } from 'node:crypto';
import type { AdapterContext } from 'saltbridge/adapter';

/** Alertmanager retries a notification for one `group_interval`, which is this long by default. */
const RETRY_WINDOW_MS = 5 * 60_000;
const KEEP_MS = 30 * 86_400_000;
const MAX_FIRING = 1000;

/** Alerts that their sender reports together, each by a key that is the same when it fires and when it resolves. */
export interface AlertGroup {
  key: string;
  firing: string[];
  resolved: string[];
}

export interface Place {
  id: string;
  /** The id of the message that announced an alert which has now resolved. */
  answers?: string;
  /** Whether the alert was not firing in the group's notification before this one. */
  isNew: (alert: string) => boolean;
}

/** The last notification of a group. */
interface History extends Omit<Place, 'isNew'> {
  digest: string;
  time: number;
  /** For each alert that is still firing, the id of the first message that had it. */
  announced: [alert: string, id: string][];
  /** What was firing in it, and in the one before it. A retry needs the latter to read the same. */
  firing?: string[];
  firingBefore?: string[];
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
  if (last?.digest === digest && (givenId ? givenId === last.id : time - last.time < RETRY_WINDOW_MS)) {
    return placeOf(last);
  }

  // Not random, so that two copies which arrive at the same moment agree on it.
  const id = givenId ?? digestOf(digest, last?.id, Math.floor(time / RETRY_WINDOW_MS));
  const announced = new Map(last?.announced);
  const resolved = group.resolved.map((alert) => digestOf(alert));
  const answers = resolved.map((alert) => announced.get(alert)).find(Boolean);
  for (const alert of resolved) announced.delete(alert);
  const firing = group.firing.map((alert) => digestOf(alert));
  for (const alert of firing) announced.set(alert, announced.get(alert) ?? id);
  const history: History = {
    id,
    answers,
    digest,
    time,
    announced: [...announced].slice(-MAX_FIRING),
    firing: firing.slice(-MAX_FIRING),
    firingBefore: last?.firing ?? last?.announced.map(([alert]) => alert),
  };
  await state.set(key, history, KEEP_MS);
  return placeOf(history);
}

function placeOf({ id, answers, firingBefore }: History): Place {
  const known = new Set(firingBefore);
  return { id, answers, isNew: (alert) => !known.has(digestOf(alert)) };
}

function digestOf(...parts: unknown[]): string {
  return hash('sha256', JSON.stringify(parts), 'base64url').slice(0, 22);
}

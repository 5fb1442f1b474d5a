import type { IncomingHttpHeaders } from 'node:http';
import { concat, join, type RichText } from 'saltbridge/adapter';

export interface Notification {
  text: RichText;
  /** Set when the notification reports on alerts. */
  alerts?: AlertGroup;
}

/** Alerts that their sender reports together, each by a key that is the same when it fires and when it resolves. */
export interface AlertGroup {
  key: string;
  firing: string[];
  resolved: string[];
}

/** Throws `Refusal` when the body is not of this format. */
export type Format = (body: string, headers: IncomingHttpHeaders) => Notification;

/** Joins the pieces that have any text. */
export function row(separator: string, ...pieces: (RichText | string)[]): RichText {
  return join(
    pieces.filter((piece) => concat(piece).text !== ''),
    separator,
  );
}

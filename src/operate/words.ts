const MAX_TEXT = 400;

/** With commas. `toLocaleString` would page in megabytes of locale data. */
export function number(value: number): string {
  return String(value).replace(/\B(?=(\d{3}){1,5}$)/g, ',');
}

export function counted(count: number, one: string, many: string = `${one}s`): string {
  return `${number(count)} ${count === 1 ? one : many}`;
}

export function duration(ms: number): string {
  const seconds = Math.max(0, Math.floor(ms / 1000));
  if (seconds < 120) return `${seconds} s`;
  if (seconds < 2 * 3600) return `${Math.floor(seconds / 60)} min`;
  return seconds < 2 * 86_400 ? `${Math.floor(seconds / 3600)} h` : `${Math.floor(seconds / 86_400)} days`;
}

/** Names and causes can come from strangers, who must not be able to forge a row or reverse one. */
export function oneLine(text: string, limit: number = MAX_TEXT): string {
  const clipped = text.length > limit ? `${text.slice(0, limit)}…` : text;
  return clipped.replace(/\s+/g, ' ').replace(/[\p{Cc}\p{Cs}\p{Bidi_Control}]/gu, '\ufffd');
}

/** A chat, lane or person, by name where it has one. */
export function titled(id: string, title: string | undefined): string {
  return title ? `${oneLine(title, 80)} (${id})` : id;
}

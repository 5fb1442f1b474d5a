/** A private room between a user's direct chat and a Salty address. */
export interface Portal {
  room: string;
  user: string;
  chat: string;
  peer: string;
}

/** Works once. With a `room` it links a chat to that; without, it makes an admin. */
export interface Code {
  code: string;
  expires: number;
  room?: string;
}

/** What was changed in chat. It sits beside the configuration file. */
export interface Changes {
  members: { room: string; chat: string }[];
  admins: string[];
  /** Users whom an admin has blocked. */
  blocked: string[];
  codes: Code[];
  portals: Portal[];
  /** By user: the Salty address that stands for them. */
  ghosts: Record<string, string>;
  /** Who wants no portal with whom. Both are users. */
  blocks: { by: string; against: string }[];
  /** By direct chat: the room that its messages go to, or `NO_ROOM`. */
  current: Record<string, string>;
  /** By direct chat: the user who reads it. */
  owners: Record<string, string>;
  /** Since when a chat has been in no room, or a ghost in no portal. */
  unusedSince: Record<string, number>;
}

export const NO_ROOM = '';

export function noChanges(): Changes {
  return {
    members: [],
    admins: [],
    blocked: [],
    codes: [],
    portals: [],
    ghosts: {},
    blocks: [],
    current: {},
    owners: {},
    unusedSince: {},
  };
}

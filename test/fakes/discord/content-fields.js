// What becomes of each field of a Discord message, by the name of its schema in the API description. compare.js reports
// a field that is in neither list.
const DISPLAY = "It only affects how Discord's own client shows the message";
const NOTICE = "It belongs to one of Discord's own notices, which are not relayed";
const NAMED = 'The text has the mention, and the name comes from what the gateway says of the server';
const PLACEHOLDER = 'It is a blurred stand-in for a picture that is still loading';
const CLIP = 'The clip itself crosses as a video';

export const CONTENT_FIELDS = {
  MessageResponse: {
    relayed: [
      ...['id', 'type', 'channel_id', 'author', 'webhook_id', 'application_id', 'timestamp', 'edited_timestamp'],
      ...['content', 'mentions', 'attachments', 'embeds', 'components', 'sticker_items', 'poll', 'flags'],
      ...['message_reference', 'referenced_message', 'message_snapshots', 'interaction', 'interaction_metadata'],
    ],
    leftOut: {
      mention_roles: NAMED,
      mention_channels: NAMED,
      mention_everyone: 'The words cross, and must notify nobody',
      stickers: 'It is the outdated form of sticker_items',
      reactions: 'Reactions cross as they are made; the history does not say who made them',
      thread: "A thread's messages cross by themselves",
      pinned: 'Pins belong to each chat',
      tts: DISPLAY,
      position: DISPLAY,
      nonce: "It means something only to the sender's client",
      activity: 'An invitation to a game or to listen along works only inside Discord',
      application: 'It describes the program behind an activity',
      shared_client_theme: 'A colour theme works only inside Discord',
      lobby_member: "It describes a game's lobby",
      resolved: 'It holds the default choices of menus, which nobody can use elsewhere',
      call: NOTICE,
      role_subscription_data: NOTICE,
      purchase_notification: NOTICE,
    },
  },
  MessageAttachmentResponse: {
    relayed: ['id', 'filename', 'title', 'size', 'url', 'content_type', 'width', 'height', 'duration_secs', 'flags'],
    leftOut: {
      proxy_url: 'The file is fetched from its own address',
      description: "The bridge's files have no alternative text",
      waveform: DISPLAY,
      ephemeral: 'Messages that only one user sees are not relayed',
      placeholder: PLACEHOLDER,
      placeholder_version: PLACEHOLDER,
      application: CLIP,
      clip_created_at: CLIP,
      clip_participants: CLIP,
    },
  },
  MessageEmbedResponse: {
    relayed: ['type', 'url', 'title', 'description', 'fields', 'author', 'image', 'thumbnail', 'footer'],
    leftOut: {
      color: DISPLAY,
      flags: DISPLAY,
      timestamp: 'It is nearly always the time of the message',
      provider: 'Only link previews have it, and each network makes its own',
      video: 'Only link previews have it, and each network makes its own',
      components: 'Only link previews have it, and each network makes its own',
    },
  },
};

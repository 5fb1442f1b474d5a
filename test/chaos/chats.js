// The chats of a chaos run: how each speaks, and what it has been shown.
import { isWire, parseWire } from 'saltbridge/protocol';

/** In `blue` the bot may not have a Discord webhook, so both ways of posting there are tried. */
const ROOMS = { red: [], green: [], blue: ['manageWebhooks'] };

/** Each is `{ name, room, network, member, said, say(text), posts() }`. */
export function createChats({ discord, telegram, salty }) {
  const shown = { discord: [], telegram: [] };
  discord.onPost = (message) => shown.discord.push({ message, at: Date.now() });
  telegram.onPost = (message) => shown.telegram.push({ message, at: Date.now() });

  function onDiscord(denied) {
    const id = discord.addChannel({ denied });
    const posts = () =>
      shown.discord
        .filter(({ message }) => message.channel_id === id)
        .map(({ message, at }) => ({ text: message.content, at, withdrawn: !discord.byId.has(message.id) }));
    return { network: 'discord', member: `discord:${id}`, say: (text) => discord.say(id, text), posts };
  }

  function onTelegram(id) {
    const { messages } = telegram.chat(id);
    const posts = () =>
      shown.telegram
        .filter(({ message }) => String(message.chat.id) === id)
        .map(({ message, at }) => ({ text: message.text, at, withdrawn: !messages.has(message.message_id) }));
    return { network: 'telegram', member: `telegram:${id}`, say: (text) => telegram.say(id, text), posts };
  }

  function onSalty(room, kind) {
    const peer = salty.peer(`${room}-${kind}`, { kind });
    const posts = [];
    peer.onPost = ({ text }) => posts.push({ text, at: Date.now() });
    return { network: 'salty', member: peer.chat, say: (text) => peer.say(text), posts: () => posts, peer };
  }

  return Object.entries(ROOMS).flatMap(([room, denied], index) => {
    const chats = {
      discord: onDiscord(denied),
      telegram: onTelegram(`-100100${index}`),
      spec: onSalty(room, 'spec'),
      go: onSalty(room, 'go'),
      v1: onSalty(room, 'v1'),
    };
    return Object.entries(chats).map(([kind, chat]) => ({ ...chat, name: `${room}-${kind}`, room, said: 0 }));
  });
}

export function roomsOf(chats) {
  const rooms = {};
  for (const { room, member } of chats) (rooms[room] ??= { members: [] }).members.push(member);
  return rooms;
}

/** Taken from the wire, since a key is spent even on a message that the inbox turned away. */
export function ciphertextsOf({ requests }, chats) {
  const identities = new Map(chats.flatMap(({ peer }) => (peer ? [[peer.address, peer.identity]] : [])));
  return requests.flatMap(({ kind, address, body }) => {
    const message = kind === 'inbox' && isWire(body) && parseWire(body, identities.get(address));
    if (message?.type !== 'data') return [];
    // The header has the sender's ratchet key and the message's place in that chain, which together fix its key.
    const bytes = Buffer.from(message.ciphertext);
    return { key: `${bytes.toString('hex', 0, 32)}:${bytes.readUInt16BE(34)}`, bytes: bytes.toString('base64') };
  });
}

// Gets at the binary message, whether it comes as it is or armored in any text encoding.
import { ProtocolError } from '../errors.js';
import { detectEncoding } from '../text.js';
import { Dearmorer } from './armor.js';
import { ByteQueue, pipe, type Stage } from './stage.js';

/** A binary message starts with its header as a MessagePack byte string. */
const BINARY_TAGS = [0xc4, 0xc5, 0xc6];
const BYTES_TO_DETECT = 4;

const unchanged: Stage = { write: (bytes) => [bytes], end: () => [] };

export function unwrapper(): Stage {
  const start = new ByteQueue();
  let chosen: Stage | undefined;
  return {
    write(bytes) {
      if (chosen) return chosen.write(bytes);
      start.push(bytes);
      if (start.length < BYTES_TO_DETECT) return [];
      const first = start.take(start.length);
      chosen = BINARY_TAGS.includes(first[0]!) ? unchanged : pipe(toUtf8(first), encryptedArmor());
      return chosen.write(first);
    },
    end() {
      if (!chosen) throw new ProtocolError('truncated', 'The input is empty, or too short to be a Saltpack message.');
      return chosen.end();
    },
  };
}

/** Drops a byte-order mark too. Bytes that do not decode become U+FFFD, which armor refuses. */
function toUtf8(first: Uint8Array): Stage {
  const decoder = new TextDecoder(detectEncoding(first));
  return {
    write: (bytes) => [Buffer.from(decoder.decode(bytes, { stream: true }))],
    end: () => [Buffer.from(decoder.decode())],
  };
}

function encryptedArmor(): Stage {
  const dearmorer = new Dearmorer();
  return {
    write(text) {
      const output = dearmorer.write(text);
      if (output.length > 0 && dearmorer.frame().kind !== 'ENCRYPTED MESSAGE') {
        const { kind } = dearmorer.frame();
        throw new ProtocolError('unsupported', `This is a Saltpack ${kind}. Only an ENCRYPTED MESSAGE can be opened.`);
      }
      return output;
    },
    end: () => dearmorer.end(),
  };
}

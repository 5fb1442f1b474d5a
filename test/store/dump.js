const READS = {
  string: ['GET'],
  hash: ['HGETALL'],
  list: ['LRANGE', 0, -1],
  set: ['SMEMBERS'],
  zset: ['ZRANGE', 0, -1, 'WITHSCORES'],
  stream: ['XRANGE', '-', '+'],
};
const SEALED = /[\w+/=]{54,}\.box1/g;
/** What belongs to the key itself or to BullMQ. */
const OTHERS = /^(?:format$|key-id$|jobs:)/;

/** Every lasting key's content with its values opened, its expiry, and the values as they were. Throws if one does not open. */
export async function dump(store) {
  const all = { content: {}, expiry: {}, sealed: [] };
  for await (const name of store.names('')) {
    const [type, ttl] = await store.query(name, (redis, key) => Promise.all([redis.type(key), redis.pttl(key)]));
    if (OTHERS.test(name) || type === 'none' || (ttl >= 0 && ttl < 3_600_000)) continue;
    const [command, ...args] = READS[type];
    const answer = await store.query(name, (redis, key) => redis.call(command, key, ...args));
    const opened = [answer].flat(3).map((text, at, texts) =>
      text.replace(SEALED, (sealed) => {
        const places = [name, `${name} ${texts[at - 1]}`, name.replace('-state', ''), `lane:${texts[at - 2]}`];
        all.sealed.push(sealed);
        return JSON.stringify(
          store.sealer.open(places.find((place) => store.sealer.opens(place, sealed)) ?? name, sealed),
        );
      }),
    );
    // The fields of a hash come in no order.
    all.content[name] =
      type === 'hash' ? opened.flatMap((text, at) => (at % 2 ? `${opened[at - 1]} ${text}` : [])).sort() : opened;
    all.expiry[name] = ttl < 0 ? 0 : Date.now() + ttl;
  }
  return all;
}

import type { Store } from '../store/store.js';

export interface Range {
  name: string;
  from: string;
  count: number;
  /** Reading stops with the entry that passes this. */
  bytes: number;
}

const READ = `
local pages = {}
for index, range in ipairs(cjson.decode(ARGV[1])) do
  local page, from, left, step = {}, range.from, range.bytes, 2
  while left > 0 and #page < range.count do
    local entries = redis.call('XRANGE', KEYS[1] .. range.name, from, '+', 'COUNT', math.min(step, range.count - #page))
    for _, entry in ipairs(entries) do
      if left > 0 then page[#page + 1] = { entry[1], entry[2][2] } end
      left, from = left - #entry[2][2], '(' .. entry[1]
    end
    if #entries < step then break end
    step = math.min(2 * step, 32)
  end
  pages[index] = page
end
return pages`;

/** A page of each stream, all as of one moment. Redis by itself bounds a page only by its number of entries. */
export async function readStreams(store: Store, ...ranges: Range[]): Promise<[id: string, sealed: string][][]> {
  const pages = await store.query('', (redis, prefix) => redis.eval(READ, 1, prefix, JSON.stringify(ranges)));
  return pages as [string, string][][];
}

/** The first entry of a lane, the lane's length, and its state as a flat list. */
export type Head = [id: string, entry: string, depth: number, state: string[]];

/** The fields of a lane's state that are about the entry in hand, and go with it. */
export const ENTRY_FIELDS = [
  ...['uncertain', 'progress', 'attempts', 'failingSince', 'failedMs', 'struckMs', 'waitedMs', 'outcome', 'reason'],
  ...['deaths', 'alone', 'overtaking', 'overtaken', 'trials', 'blamed', 'simpler', 'turnedAway'],
];

/**
 * The one script behind every write. It takes the key prefix, a list of checks and a list of operations.
 * It answers the name of the first check that failed, having written nothing, or else each operation's result.
 *
 * A lane is a stream, a hash with its state, and a score in `pending`: the time when it next needs a worker.
 * Times are by Redis's clock, so that daemons need not agree on theirs.
 */
export const COMMIT_SCRIPT = `
local prefix, call = KEYS[1], redis.call
local pending, time = prefix .. 'pending', call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local MAX_DEAD, IDLE_LANE_MS = 10000, 30 * 86400000
local checks, ops = {}, {}

local function stream(lane) return prefix .. 'lane:' .. lane end
local function state(lane) return prefix .. 'lane-state:' .. lane end
local function lease(name) return prefix .. 'lease:' .. name end

local function exists(name, ...)
  if type(name) == 'table' then return call('HEXISTS', prefix .. name[1], name[2]) == 1 or exists(...) end
  return name and (call('EXISTS', prefix .. name) == 1 or exists(...))
end

local function full(lane, maxLength, maxBytes)
  return call('XLEN', stream(lane)) >= maxLength or (tonumber(call('HGET', state(lane), 'bytes')) or 0) >= maxBytes
end

-- How long a key has left. That is never more than it was given, even if the clock has been put back since.
local function remaining(key, given)
  local ms = call('PTTL', key)
  if ms <= given then return ms end
  call('PEXPIRE', key, given)
  return given
end

function checks.version(name, version) return call('GETRANGE', prefix .. name, 0, 31) == version end
-- Only a rotation of the store key writes this. A daemon that slept through one must not go on under the old key.
function checks.key(id) return (call('GET', prefix .. 'key-id') or id) == id end
function checks.lease(name, token) return call('GET', lease(name)) == token end
function checks.space(lanes, maxLength, maxBytes)
  for _, lane in ipairs(lanes) do
    if not full(lane, maxLength, maxBytes) then return true end
  end
  return false
end

function ops.call(command, name, ...) return call(command, prefix .. name, ...) end

function ops.extend(name, ms)
  if call('PTTL', prefix .. name) < ms then call('PEXPIRE', prefix .. name, string.format('%d', ms)) end
end

-- For a hash whose values are names: removes the fields whose keys are gone.
function ops.prune(name)
  local fields = call('HGETALL', prefix .. name)
  for at = 1, #fields, 2 do
    if not exists(fields[at + 1]) then call('HDEL', prefix .. name, fields[at]) end
  end
end

function ops.head(lane)
  local from, memo, refusing = unpack(call('HMGET', state(lane), 'overtaking', 'memo', 'refusing'))
  local entry = call('XRANGE', stream(lane), from or '-', '+', 'COUNT', 1)[1]
  if entry then return { entry[1], entry[2][2], call('XLEN', stream(lane)), call('HGETALL', state(lane)) } end
  call('DEL', stream(lane), state(lane), lease(lane))
  call('ZREM', pending, lane)
  if memo then call('HSET', state(lane), 'memo', memo) end
  if refusing then call('HSET', state(lane), 'refusing', refusing) end
  call('PEXPIRE', state(lane), IDLE_LANE_MS)
  return false
end

function ops.acquire(name, token, leaseMs)
  if call('SET', lease(name), token, 'NX', 'PX', leaseMs) then return true end
  remaining(lease(name), leaseMs)
end

function ops.bury(lane, entry, cause)
  return call('XADD', prefix .. 'dead', 'MAXLEN', MAX_DEAD, '*', 'lane', lane, 'entry', entry, 'cause', cause)
end

-- With a token, a lane that was idle is claimed as well.
function ops.append(lane, entry, maxLength, maxBytes, token, leaseMs)
  if full(lane, maxLength, maxBytes) then
    -- Half of the list at most, so that one dead chat cannot push out the letters of the others.
    if call('XLEN', prefix .. 'dead') < MAX_DEAD / 2 then ops.bury(lane, entry, 'the lane is full') end
    return 'full'
  end
  call('XADD', stream(lane), '*', 'entry', entry)
  call('HINCRBY', state(lane), 'bytes', #entry)
  if call('ZADD', pending, 'NX', now, lane) == 0 then return 'queued' end
  call('PERSIST', state(lane))
  return token and ops.claim(lane, token, leaseMs) or 'due'
end

function ops.revive(id, maxLength, maxBytes)
  local letter = call('XRANGE', prefix .. 'dead', id, id)[1]
  if not letter or full(letter[2][2], maxLength, maxBytes) then return false end
  ops.append(letter[2][2], letter[2][4], maxLength, maxBytes)
  call('HSET', state(letter[2][2]), 'revived', 1)
  return call('XDEL', prefix .. 'dead', id)
end

function ops.wake(lane)
  if not call('ZSCORE', pending, lane) then return false end
  -- Read by a worker that is just about to park the lane.
  call('HSET', state(lane), 'woken', 1)
  call('ZADD', pending, now, lane)
  return 'due'
end

function ops.claim(lane, token, leaseMs)
  local due = tonumber(call('ZSCORE', pending, lane))
  if not due or due > now then return false end
  if not ops.acquire(lane, token, leaseMs) then
    call('ZADD', pending, now + call('PTTL', lease(lane)), lane)
    return false
  end
  call('ZADD', pending, now + leaseMs, lane)
  -- Still marked busy: the last worker died, perhaps in the middle of a send.
  if call('HSET', state(lane), 'busy', 1) == 0 then
    call('HSET', state(lane), 'uncertain', 1)
    call('HINCRBY', state(lane), 'deaths', 1)
  end
  call('HDEL', state(lane), 'woken')
  return ops.head(lane)
end

function ops.remove(lane, from, count)
  for _, entry in ipairs(call('XRANGE', stream(lane), from, '+', 'COUNT', count)) do
    call('XDEL', stream(lane), entry[1])
    call('HINCRBY', state(lane), 'bytes', -#entry[2][2])
  end
  call('HDEL', state(lane), '${ENTRY_FIELDS.join("', '")}')
end

-- Makes the first entries dead letters, as far as there is space for them. A worker that has the lane loses it
-- only by force, since its post may be about to arrive.
function ops.skip(lane, count, cause, force)
  if not force and exists('lease:' .. lane) then return 'busy' end
  count = math.min(count, MAX_DEAD - call('XLEN', prefix .. 'dead'))
  local entries = count > 0 and call('XRANGE', stream(lane), '-', '+', 'COUNT', count) or {}
  if #entries == 0 then return 0 end
  for _, entry in ipairs(entries) do ops.bury(lane, entry[2][2], cause) end
  ops.remove(lane, '-', #entries)
  ops.park(lane, 0)
  ops.head(lane)
  return #entries
end

-- Notes that a daemon is there. Answers how many are, and the lanes that are due.
function ops.sweep(daemon, leaseMs, limit)
  local daemons = prefix .. 'daemons'
  local latest = tonumber(call('GETSET', prefix .. 'clock', now)) or 0
  if latest > now then
    -- The clock was put back. What was due in a second must not wait for an hour.
    local due = call('ZRANGEBYSCORE', pending, now, '+inf')
    for _, lane in ipairs(due) do call('ZINCRBY', pending, now - latest, lane) end
    call('DEL', daemons)
  end
  call('ZREMRANGEBYSCORE', daemons, 0, now - leaseMs)
  call('ZADD', daemons, now, daemon)
  return { call('ZCARD', daemons), call('ZRANGEBYSCORE', pending, '-inf', now, 'LIMIT', 0, limit) }
end

function ops.park(lane, delay)
  if call('HDEL', state(lane), 'woken') == 1 then delay = 0 end
  call('HDEL', state(lane), 'busy')
  call('DEL', lease(lane))
  call('ZADD', pending, now + delay, lane)
  return delay
end

-- Each limit is { bucket, count, ms }. Answers how long to wait, or takes a place in all of them and answers 0.
function ops.pace(limits)
  local wait = 0
  local function log(limit) return prefix .. 'pace:' .. limit[1] .. ':' .. limit[3] end
  for _, limit in ipairs(limits) do
    local oldest = tonumber(call('LINDEX', log(limit), limit[2] - 1)) or 0
    if oldest > now then oldest = 0 end
    local blocked = prefix .. 'blocked:' .. limit[1]
    wait = math.max(wait, oldest + limit[3] - now, remaining(blocked, tonumber(call('GET', blocked)) or 0))
  end
  if wait > 0 then return wait end
  for _, limit in ipairs(limits) do
    call('LPUSH', log(limit), now)
    call('LTRIM', log(limit), 0, limit[2] - 1)
    call('PEXPIRE', log(limit), limit[3])
  end
  return 0
end

for _, check in ipairs(cjson.decode(ARGV[1])) do
  if not checks[check[1]](unpack(check, 2)) then return check[1] end
end

local results, skip = {}, 0
for index, op in ipairs(cjson.decode(ARGV[2])) do
  results[index] = false
  if skip > 0 then
    skip = skip - 1
  elseif op[1] == 'unless' then
    if exists(unpack(op, 3)) then skip = op[2] else results[index] = 1 end
  else
    results[index] = ops[op[1]](unpack(op, 2)) or false
  end
end
return results
`;

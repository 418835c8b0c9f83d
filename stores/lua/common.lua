-- Stands before every script. The constants match grox/label_record.py.
local FORMAT, POST_PREFIX, CHANNEL = '1', 'grox:post:', 'grox:changes'
local changed = {}

-- Calls step(key, its `width` arguments) for each key, then tells hydrators which labels changed.
local function each_key(shared, width, step)
  local replies = {}
  for i, key in ipairs(KEYS) do
    local first = shared + (i - 1) * width + 1
    replies[i] = step(key, unpack(ARGV, first, first + width - 1))
  end
  if #changed > 0 then redis.call('PUBLISH', CHANNEL, cjson.encode(changed)) end
  return replies
end

local function note_change(key)
  changed[#changed + 1] = string.sub(key, #POST_PREFIX + 1)
end

local function keep_for(key, seconds)
  if seconds == '0' then redis.call('PERSIST', key) else redis.call('EXPIRE', key, seconds) end
end

-- Rebuilds the field that hydrators read: a moderator's labels, or else Grox's own with other sources'.
local function merge_labels(key)
  local old, own, sources, override = unpack(redis.call('HMGET', key, 'labels', 'own', 'sources', 'override'))
  local labels, links = string.match(own or ';;[]', '^[^;]*;([^;]*);(.*)$')
  if override then
    labels = table.concat(cjson.decode(override).labels, ' ')
  elseif sources then
    local others = {}
    for _, given in pairs(cjson.decode(sources)) do others[#others + 1] = given end
    table.sort(others)
    labels = labels .. ' ' .. table.concat(others, ' ')
  end
  local merged = FORMAT .. ';' .. labels .. ';' .. links
  if merged ~= old then
    redis.call('HSET', key, 'format', FORMAT, 'labels', merged)
    note_change(key)
  end
  return merged
end


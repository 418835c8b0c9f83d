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

local function decoded(json)
  return json and json ~= '' and cjson.decode(json) or {}
end

-- Stores a table as JSON. An empty one removes the field.
local function store_table(key, field, value)
  if next(value) then redis.call('HSET', key, field, cjson.encode(value)) else redis.call('HDEL', key, field) end
end

local function set_of(words)
  local set = {}
  for word in string.gmatch(words or '', '%S+') do set[word] = true end
  return set
end

-- The labels and the links of a field in the label format.
local function split_labels(field)
  return string.match(field or ';;[]', '^[^;]*;([^;]*);(.*)$')
end

-- A string field of a decoded post, where JSON's null and a missing field both give ''.
local function text_of(value)
  return type(value) == 'string' and value or ''
end

-- What tells one finding of a post from its others.
local function name_of(finding)
  return finding.category .. ' ' .. finding.policy .. ' ' .. finding.source
end

-- A stamp places a version among the others. `edited` is its date in seconds, and none for an original.
-- `arrived` is 'SECONDS', or from Kafka 'SECONDS PARTITION OFFSET'.
local function stamp(edited, arrived)
  local time, partition, offset = string.match(arrived or '0', '^(%S+) ?(%S*) ?(%S*)')
  return {edited = tonumber(edited or ''), time = tonumber(time), partition = partition, offset = tonumber(offset)}
end

local function came_earlier(new, stored)
  if new.offset and new.partition == stored.partition then
    -- Producers' clocks differ, so the offset decides. But a topic that is made anew counts from 0 again.
    return new.offset < stored.offset and new.time <= stored.time
  end
  return new.time < stored.time
end

-- An edit follows its original, and edits follow their dates. All else goes by arrival, and so does a
-- date in the future beside a real one, or it would shut out every later edit.
local function is_older(new, stored, now)
  local future = now + 300
  if new.edited == stored.edited then return came_earlier(new, stored) end
  if not (new.edited and stored.edited) then return not new.edited end
  if (new.edited > future) ~= (stored.edited > future) then return came_earlier(new, stored) end
  return new.edited < stored.edited
end

local function is_approval(override)
  return override and cjson.decode(override).verdict ~= 'medium_risk'
end

local function next_revision(key)
  redis.call('HINCRBY', key, 'revision', 1)
end

-- Ends a post's approval, and one that an undo could bring back. True if the standing decision ended.
local function end_approval(key, retention)
  local override, replaced = unpack(redis.call('HMGET', key, 'override', 'replaced'))
  if is_approval(replaced) then redis.call('HDEL', key, 'replaced') end
  if not is_approval(override) then return false end
  redis.call('HDEL', key, 'override', 'replaced', 'since_approval')
  next_revision(key)
  keep_for(key, retention)
  return true
end

-- Rebuilds `labels`, the field that hydrators read, and returns it.
-- An approval stands in for what the moderator saw. Everything else only adds.
local function merge_labels(key)
  local old, own, sources, override, since_approval, held, disputed, refused, banned = unpack(redis.call(
    'HMGET', key, 'labels', 'own', 'sources', 'override', 'since_approval', 'held', 'disputed', 'refused', 'banned'))
  local own_labels, links = split_labels(own)
  local decided = table.concat(decoded(override).labels or {}, ' ')
  local approved = is_approval(override)

  local parts = {decided, own_labels}
  if approved then
    -- The author's own warning is no finding, so an approval does not lift it.
    parts[2] = set_of(own_labels).SENSITIVE and 'GROK_NSFA_LIMITED SENSITIVE' or ''
  else
    for _, finding in ipairs(decoded(held)) do parts[#parts + 1] = finding.labels end
    if held then
      -- PTOS_REVIEWED stays last, so labels have one order whether a finding came with the judgement or later.
      local found, reviewed = string.gsub(own_labels, ' ?PTOS_REVIEWED$', '')
      if reviewed > 0 then parts[2], parts[#parts + 1] = found, 'PTOS_REVIEWED' end
    end
    if disputed or refused then parts[#parts + 1] = 'GROK_NSFA' end
  end
  -- The first two are for hydrators that do not know the third.
  if banned then parts[#parts + 1] = 'GROK_NSFA DO_NOT_AMPLIFY AUTHOR_BANNED' end
  local ours = table.concat(parts, ' ')

  local labels, passed = {}, {}
  local function add(label)
    if not passed[label] then labels[#labels + 1], passed[label] = label, true end
  end
  if ours ~= ' ' .. own_labels and set_of(ours).GROK_NSFA then passed = set_of('GROK_SFA GROK_NSFA_LIMITED') end
  if (approved or held) and set_of(ours).GROK_NSFA_LIMITED then passed.GROK_SFA = true end
  -- A post that is hidden as spam has the same labels whether or not it was first found to be a mere copy.
  if held and set_of(ours).SPAM then passed.SPAM_HIGH_RECALL = true end
  if refused and not override then passed.PTOS_REVIEWED = true end
  string.gsub(ours, '%S+', add)

  local others, unseen = {}, set_of(since_approval)
  for _, given in pairs(decoded(sources)) do others[#others + 1] = given end
  table.sort(others)
  for label in string.gmatch(table.concat(others, ' '), '%S+') do
    if not approved or unseen[label] then add(label) end
  end

  local merged = FORMAT .. ';' .. table.concat(labels, ' ') .. ';' .. links
  if merged ~= old then
    redis.call('HSET', key, 'format', FORMAT, 'labels', merged)
    note_change(key)
  end
  return merged
end


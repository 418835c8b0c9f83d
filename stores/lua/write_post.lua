-- Stores a version of a post, or its deletion. stores/content/entries.py describes the arguments.
-- Replies 1 for a post that was new and now has just the labels given. Otherwise it replies
-- {outcome, labels after, labels before, details as JSON}.
-- compare_versions.lua and keep_findings.lua stand before it.
local retention, tombstone_retention, now, campaigns_on = ARGV[1], ARGV[2], tonumber(ARGV[3]), ARGV[4] == '1'

-- A post known only from copies remembers this many of the posts that showed it, unless it is safe.
local MOST_QUOTERS, QUOTER = 10000, 'quoter:'

local FIELDS = {'format', 'deleted', 'labels', 'version', 'arrived', 'enclosed', 'post', 'own', 'judgement',
  'evidence', 'held', 'gaps', 'override', 'refused', 'sources', 'uncounted'}

-- The stored hash as a table, with its post decoded as `fields`.
local function read(key)
  local old, values = {}, redis.call('HMGET', key, unpack(FIELDS))
  for i, name in ipairs(FIELDS) do old[name] = values[i] or nil end
  old.fields = decoded(old.post)
  return old
end

local function set_or_clear(key, field, value)
  if value then redis.call('HSET', key, field, value) else redis.call('HDEL', key, field) end
end

local function reply(key, outcome, old, details)
  local labels, revision, held, banned, misquoted =
    unpack(redis.call('HMGET', key, 'labels', 'revision', 'held', 'banned', 'misquoted'))
  details = details or {}
  details.revision, details.misquoted = tonumber(revision or 0), misquoted or nil
  details.amended = (held or banned) and true or false
  return {outcome, labels, old.labels or false, cjson.encode(details)}
end

local function delete(key, labels)
  local old = read(key)
  local author, thread = old.fields.author or {}, old.fields.ancestors or {{}}
  redis.call('DEL', key)
  redis.call('HSET', key, 'format', FORMAT, 'deleted', 1, 'labels', labels)
  keep_for(key, tombstone_retention)
  note_change(key)
  local account = text_of(author.id) ~= '' and author.id or text_of(author.handle)
  return reply(key, 'deleted', old, {author = account ~= '' and account or nil, root = thread[1].id})
end

-- Notes who showed a copy that is not safe, in case the real post turns out to say something else.
-- False if there is no room, and they must answer for it at once.
local function remember_quoter(key, new)
  if not new.quoter then return true end
  local field = QUOTER .. new.quoter.id
  if redis.call('HLEN', key) >= MOST_QUOTERS and redis.call('HEXISTS', key, field) == 0 then return false end
  redis.call('HSET', key, field, cjson.encode(new.quoter))
  return true
end

-- Removes the remembered quoters, and returns them.
local function take_quoters(key)
  local quoters = {}
  for _, field in ipairs(redis.call('HKEYS', key)) do
    if string.sub(field, 1, #QUOTER) == QUOTER then
      quoters[#quoters + 1] = cjson.decode(redis.call('HGET', key, field))
      redis.call('HDEL', key, field)
    end
  end
  return quoters
end

-- A copy never replaces the post, nor another copy: anyone can write one.
local function pass_over_copy(key, old, new)
  local faithful = old.version and is_faithful(new.fields, new.own, new.evidence, old.fields, old.own, findings_of(old))
  if old.enclosed and faithful then
    faithful = remember_quoter(key, new)
  elseif old.enclosed and new.evidence and new.stamp.edited and not is_older(new.stamp, old.stamp, now) then
    -- It may be a real edit. That is reason enough to keep ads away, and no more.
    redis.call('HSET', key, 'disputed', 1)
    merge_labels(key)
  end
  return reply(key, 'stale', old, {differs = not faithful})
end

-- The post itself has come. Whoever showed a copy that it does not bear out now answers for that copy.
local function replace_copy(key, old, new)
  local quoters, findings = take_quoters(key), findings_of(old)
  if #quoters > 0 and not is_faithful(old.fields, old.own, findings, new.fields, new.own, new.evidence) then
    local labels = split_labels(old.own)
    store_table(key, 'misquoted', {quoters = quoters, findings = findings[1] and findings, labels = labels})
  end
  -- Neither a ban of a forged author nor a decision about a forged text may fall on the real post.
  redis.call('HDEL', key, 'enclosed', 'disputed', 'banned')
  if content(old.fields) ~= content(new.fields) then redis.call('HDEL', key, 'override', 'replaced') end
end

-- Version 0.1 labelled campaigns as an outside source would, so that the labels outlived edits.
local function drop_old_campaign_labels(key, old)
  local sources = decoded(old.sources)
  sources.coordination = nil
  store_table(key, 'sources', sources)
end

-- A second judgement counts only for the version that it was made of. Any other goes by the stamps.
local function is_stale(old, new)
  if new.recheck == 'again' then return not old.version or old.refused or content(old.fields) ~= content(new.fields) end
  if new.recheck and old.version then return old.refused or whole(old.fields) ~= whole(new.fields) end
  if old.refused then
    local refusal = cjson.decode(old.refused)
    return is_older(new.stamp, stamp(refusal.edited, refusal.arrived), now)
  end
  if not old.version or old.enclosed then return false end
  -- In version 0.1 anyone's enclosure could date a post's edit in the future.
  if not old.arrived and (old.stamp.edited or 0) > now then return false end
  return is_older(new.stamp, old.stamp, now)
end

local function store(key, old, new, judgement, embedding)
  local was_copy = old.enclosed and new.kind == 'post' and new.recheck ~= 'again'
  local edited = old.version and content(old.fields) ~= content(new.fields)
  if was_copy then replace_copy(key, old, new) end
  if not old.version then redis.call('HDEL', key, 'banned') end
  if edited or (old.version and brings_evidence(old, new)) then end_approval(key, retention) end
  if edited then
    next_revision(key)
    redis.call('HDEL', key, 'media')
  end
  if old.version and not old.arrived then drop_old_campaign_labels(key, old) end

  store_table(key, 'held', outlasting(old, new, campaigns_on))
  store_table(key, 'evidence', new.evidence or {})
  redis.call('HSET', key, 'own', new.own, 'judgement', judgement, 'embedding', embedding)
  if not (new.recheck and old.version) then
    redis.call('HSET', key, 'version', new.version, 'arrived', new.arrived, 'post', new.post)
    if old.version and not was_copy then redis.call('HSETNX', key, 'first_arrived', old.arrived or 0) end
  end
  if new.kind == 'enclosed' then redis.call('HSET', key, 'enclosed', 1) end
  redis.call('HDEL', key, 'refused')
  set_or_clear(key, 'gaps', new.gaps)
  if new.banned then redis.call('HSET', key, 'banned', 1) end
  -- A new post is counted once, when its media has been read.
  local added = not old.version or was_copy or old.uncounted
  set_or_clear(key, 'uncounted', added and new.gaps == 'waiting' and 1)

  local decided = redis.call('HEXISTS', key, 'override') == 1
  if new.recheck ~= 'again' then keep_for(key, decided and '0' or retention) end
  merge_labels(key)
  return reply(key, decided and 'overridden' or added and 'added' or 'replaced', old, {
    reopened = old.override ~= nil and not decided,
    differs = new.kind == 'enclosed' and not remember_quoter(key, new),
  })
end

return each_key(4, 8, function(key, kind, version, arrived, own, post, judgement, embedding, extras)
  if kind == 'deletion' then return delete(key, own) end
  if kind == 'post' and extras == '' and redis.call('EXISTS', key) == 0 then
    redis.call('HSET', key, 'format', FORMAT, 'version', version, 'arrived', arrived, 'own', own, 'labels', own,
      'post', post, 'judgement', judgement, 'embedding', embedding)
    if retention ~= '0' then redis.call('EXPIRE', key, retention) end
    note_change(key)
    return 1
  end
  if redis.call('HEXISTS', key, 'deleted') == 1 then
    return reply(key, 'deleted', {labels = redis.call('HGET', key, 'labels')}, {differs = true})
  end
  if kind == 'ancestor' then
    if redis.call('HSETNX', key, 'post', post) == 1 and redis.call('HSETNX', key, 'format', FORMAT) == 1 then
      keep_for(key, retention)
    end
    return 1
  end

  -- `new` holds the entry's extras, and the same names as `old` for the rest.
  local old, new = read(key), decoded(extras ~= '' and extras)
  new.kind, new.version, new.own, new.post, new.fields = kind, version, own, post, cjson.decode(post)
  new.arrived, new.stamp = arrived, stamp(new.fields.edited_at and version, arrived)
  old.stamp = stamp(old.fields.edited_at and old.version, old.arrived)
  local same = old.version and whole(old.fields) == whole(new.fields)

  if kind == 'enclosed' and (old.refused or (old.version and not (old.enclosed and same))) then
    return pass_over_copy(key, old, new)
  end
  if is_stale(old, new) then return reply(key, 'stale', old) end
  if new.gaps == 'waiting' and same and not old.refused and (not old.gaps or old.gaps == 'imagery')
      and (kind == 'enclosed') == (old.enclosed ~= nil) and old.arrived then
    -- The same post has been judged with its media, and that stands until they have been read again.
    redis.call('HSET', key, 'version', version, 'arrived', arrived, 'post', post)
    redis.call('HSETNX', key, 'first_arrived', old.arrived)
    return reply(key, 'stale', old)
  end
  return store(key, old, new, judgement, embedding)
end)

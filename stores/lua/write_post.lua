-- Replies 1 for a post that was new and now has just the labels given, else {outcome, merged labels}.
local retention, tombstone_retention = ARGV[1], ARGV[2]

local function content(post)
  local fields = cjson.decode(post)
  local parts = {type(fields.text) == 'string' and fields.text or ''}
  for _, media in ipairs(fields.media or {}) do
    parts[#parts + 1] = media.url .. (type(media.alt) == 'string' and media.alt or '')
  end
  return table.concat(parts, '\n')
end

local function delete(key, labels)
  redis.call('DEL', key)
  redis.call('HSET', key, 'format', FORMAT, 'deleted', 1, 'labels', labels)
  keep_for(key, tombstone_retention)
  note_change(key)
  return {'deleted', labels}
end

return each_key(2, 6, function(key, kind, version, own, post, judgement, embedding)
  if kind == 'deletion' then return delete(key, own) end
  local format, stored, deleted, labels, override =
    unpack(redis.call('HMGET', key, 'format', 'version', 'deleted', 'labels', 'override'))
  if deleted then return {'deleted', labels} end

  if kind == 'ancestor' then
    if redis.call('HSETNX', key, 'post', post) == 1 and not format then
      redis.call('HSET', key, 'format', FORMAT)
      keep_for(key, retention)
    end
    return 1
  end

  if stored then
    local age = tonumber(stored) - tonumber(version)
    -- A copy inside another post may be cut short, so it never replaces its equal.
    if age > 0 or (age == 0 and kind == 'enclosed') then return {'stale', labels} end
  end

  -- Approval covers what the moderator saw. It must not let an edit through.
  if override and stored and cjson.decode(override).verdict ~= 'medium_risk'
      and content(redis.call('HGET', key, 'post')) ~= content(post) then
    redis.call('HDEL', key, 'override')
    override = false
  end

  if not format then
    redis.call('HSET', key, 'format', FORMAT, 'version', version, 'own', own, 'labels', own,
      'post', post, 'judgement', judgement, 'embedding', embedding)
    if retention ~= '0' then redis.call('EXPIRE', key, retention) end
    note_change(key)
    return 1
  end
  redis.call('HSET', key, 'version', version, 'own', own,
    'post', post, 'judgement', judgement, 'embedding', embedding)
  keep_for(key, override and '0' or retention)
  return {override and 'overridden' or stored and 'replaced' or 'added', merge_labels(key)}
end)

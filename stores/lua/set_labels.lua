-- Replaces one source's labels. Replies 0 for a deleted post, else 1.
local retention, source = ARGV[1], ARGV[2]

return each_key(2, 1, function(key, labels)
  local format, deleted, stored = unpack(redis.call('HMGET', key, 'format', 'deleted', 'sources'))
  if deleted then return 0 end
  local sources = stored and cjson.decode(stored) or {}
  sources[source] = labels ~= '' and labels or nil
  if next(sources) then
    redis.call('HSET', key, 'sources', cjson.encode(sources))
  else
    redis.call('HDEL', key, 'sources')
  end
  merge_labels(key)
  if not format then keep_for(key, retention) end
  return 1
end)

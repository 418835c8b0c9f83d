-- Replaces one source's labels. Replies 0 for a deleted post, else {its labels before}.
-- `serious` are the labels that end an approval when a source newly gives them. Other new ones join it.
local retention, source, serious = ARGV[1], ARGV[2], set_of(ARGV[3])

return each_key(3, 1, function(key, labels)
  local format, deleted, stored, before, override, since_approval =
    unpack(redis.call('HMGET', key, 'format', 'deleted', 'sources', 'labels', 'override', 'since_approval'))
  if deleted then return 0 end
  local sources = decoded(stored)

  local known, unseen, reopens = set_of(sources[source]), set_of(since_approval), false
  for label in pairs(set_of(labels)) do
    if not known[label] then
      reopens = reopens or serious[label]
      if not unseen[label] then since_approval = (since_approval or '') .. ' ' .. label end
    end
  end
  if since_approval and is_approval(override) then redis.call('HSET', key, 'since_approval', since_approval) end
  if reopens then end_approval(key, retention) end

  sources[source] = labels ~= '' and labels or nil
  store_table(key, 'sources', sources)
  merge_labels(key)
  if not format then keep_for(key, retention) end
  return {before}
end)

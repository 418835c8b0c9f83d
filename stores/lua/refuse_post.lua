-- Marks a post as not judged, because a version of it could not be read. Earlier findings stay.
-- Replies {its labels before}, or 0 if the post is deleted or a later version is stored.
local retention, now = ARGV[1], tonumber(ARGV[2])

return each_key(2, 1, function(key, json)
  local refusal = cjson.decode(json)
  local format, deleted, before, post, version, arrived, enclosed, earlier = unpack(redis.call(
    'HMGET', key, 'format', 'deleted', 'labels', 'post', 'version', 'arrived', 'enclosed', 'refused'))
  if deleted then return 0 end

  local stored = earlier and cjson.decode(earlier)
    or version and not enclosed and {edited = decoded(post).edited_at and version, arrived = arrived}
  if stored then
    -- A record whose date could not be read is taken for an edit of whatever arrived before it.
    refusal.edited = refusal.edited or stored.edited
    if is_older(stamp(refusal.edited, refusal.arrived), stamp(stored.edited, stored.arrived), now) then return 0 end
  end

  redis.call('HSET', key, 'refused', cjson.encode(refusal))
  if not end_approval(key, retention) then next_revision(key) end
  merge_labels(key)
  if not format then keep_for(key, retention) end
  return {before}
end)

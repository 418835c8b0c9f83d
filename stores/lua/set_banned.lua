-- Marks a post's author as banned, or clears the mark. Replies {its labels before}, or 0 if nothing changed.
local banned = ARGV[1] == '1'

return each_key(1, 0, function(key)
  local before, was_banned = unpack(redis.call('HMGET', key, 'labels', 'banned'))
  if redis.call('HEXISTS', key, 'post') == 0 or banned == (was_banned ~= false) then return 0 end
  if banned then redis.call('HSET', key, 'banned', 1) else redis.call('HDEL', key, 'banned') end
  next_revision(key)
  merge_labels(key)
  return {before}
end)

-- Appends to a string and keeps its last `limit` bytes.
local limit, lifetime = tonumber(ARGV[1]), ARGV[2]

return each_key(2, 1, function(key, more)
  if redis.call('APPEND', key, more) > limit then
    redis.call('SET', key, redis.call('GETRANGE', key, -limit, -1))
  end
  keep_for(key, lifetime)
  return 1
end)

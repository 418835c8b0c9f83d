-- Adds sightings (a JSON list of time, member, ...) to a bucket. Replies with the bucket if it holds several.
local lifetime, limit = ARGV[1], tonumber(ARGV[2])

return each_key(2, 1, function(key, sightings)
  local flat = cjson.decode(sightings)
  -- NX: a redelivery keeps its first time, and is never a second member.
  for i = 1, #flat, 2 do redis.call('ZADD', key, 'NX', flat[i], flat[i + 1]) end
  redis.call('EXPIRE', key, lifetime)
  local size = redis.call('ZCARD', key)
  if size < 2 then return 0 end
  local bucket = redis.call('ZRANGE', key, 0, -1, 'WITHSCORES')
  if size > limit then redis.call('ZREMRANGEBYRANK', key, 0, size - limit - 1) end
  return bucket
end)

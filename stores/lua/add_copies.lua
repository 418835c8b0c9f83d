-- Adds sightings (a JSON list of time, member, ...) to a group, and replies with the whole group.
local lifetime, limit = ARGV[1], tonumber(ARGV[2])

return each_key(2, 1, function(key, sightings)
  local flat = cjson.decode(sightings)
  -- NX: a redelivery keeps its first time, and is never a second member.
  for i = 1, #flat, 2 do redis.call('ZADD', key, 'NX', flat[i], flat[i + 1]) end
  redis.call('EXPIRE', key, lifetime)
  local group = redis.call('ZRANGE', key, 0, -1, 'WITHSCORES')
  redis.call('ZREMRANGEBYRANK', key, 0, -limit - 1)
  return group
end)

-- Adds posts (a JSON list of expiry time, id, ...) to an index that expires with the last of them.
-- Unless `shorten` is '1', a post that is there keeps the later of its two times.
local now, never, shorten = ARGV[1], tonumber(ARGV[2]), ARGV[3] == '1'

return each_key(3, 1, function(key, posts)
  local flat = cjson.decode(posts)
  -- On a busy stream most posts are the first of their author's, and need no more than this.
  if #flat == 2 and tonumber(flat[1]) < never and redis.call('EXISTS', key) == 0 then
    redis.call('ZADD', key, flat[1], flat[2])
    return redis.call('EXPIREAT', key, math.ceil(tonumber(flat[1])))
  end
  for i = 1, #flat, 2 do
    if shorten or tonumber(redis.call('ZSCORE', key, flat[i + 1]) or 0) < tonumber(flat[i]) then
      redis.call('ZADD', key, flat[i], flat[i + 1])
    end
  end
  redis.call('ZREMRANGEBYSCORE', key, '-inf', now)
  local last = tonumber(redis.call('ZRANGE', key, -1, -1, 'WITHSCORES')[2] or never)
  if last >= never then redis.call('PERSIST', key) else redis.call('EXPIREAT', key, math.ceil(last)) end
  return 1
end)

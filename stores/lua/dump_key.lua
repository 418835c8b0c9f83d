-- Replies {type, milliseconds left to live, all its content}. A collection of more than `most` items comes
-- without its content, and is then read by pages.
local most = tonumber(ARGV[1])
local READ = {
  hash = {'HLEN', 'HGETALL'},
  set = {'SCARD', 'SMEMBERS'},
  list = {'LLEN', 'LRANGE', 0, -1},
  zset = {'ZCARD', 'ZRANGE', 0, -1, 'WITHSCORES'},
}

return each_key(1, 0, function(key)
  local kind, content = redis.call('TYPE', key).ok, false
  local read = READ[kind]
  if kind == 'string' then
    content = {redis.call('GET', key)}
  elseif read and redis.call(read[1], key) <= most then
    content = redis.call(read[2], key, unpack(read, 3))
  end
  return {kind, redis.call('PTTL', key), content}
end)

-- Keeps the newest profile, and the newest `limit` posts as fields 'post:ID' = 'TIME SPAM'.
local retention, limit = ARGV[1], tonumber(ARGV[2])

local function trim(key)
  local fields, posts = redis.call('HGETALL', key), {}
  for i = 1, #fields, 2 do
    if string.sub(fields[i], 1, 5) == 'post:' then
      posts[#posts + 1] = {fields[i], tonumber(string.match(fields[i + 1], '^%S+'))}
    end
  end
  table.sort(posts, function(a, b) return a[2] > b[2] end)
  for i = limit + 1, #posts do redis.call('HDEL', key, posts[i][1]) end
end

return each_key(2, 3, function(key, at, profile, posts)
  local seen = redis.call('HGET', key, 'at')
  if profile ~= '' and (not seen or tonumber(seen) <= tonumber(at)) then
    redis.call('HSET', key, 'at', at, 'profile', profile)
  end
  redis.call('HSET', key, 'format', FORMAT, unpack(cjson.decode(posts)))
  -- Trimming only at twice the limit spreads its cost over many posts.
  if seen and redis.call('HLEN', key) > 2 * limit then trim(key) end
  if not seen then redis.call('HSETNX', key, 'at', 0) end
  keep_for(key, retention)
  return 1
end)

-- Keeps the newest profile, and the newest `limit` posts as fields 'post:ID' = 'TIME SPAM'.
-- A reply also has 'with:ID' = 'SPAM SPAM_POSTS POSTS'.
local retention, limit = ARGV[1], tonumber(ARGV[2])

local function trim(key)
  local fields, posts = redis.call('HGETALL', key), {}
  for i = 1, #fields, 2 do
    if string.sub(fields[i], 1, 5) == 'post:' then
      posts[#posts + 1] = {fields[i], tonumber(string.match(fields[i + 1], '^%S+'))}
    end
  end
  table.sort(posts, function(a, b) return a[2] > b[2] end)
  for i = limit + 1, #posts do redis.call('HDEL', key, posts[i][1], 'with:' .. string.sub(posts[i][1], 6)) end
end

-- `json` lists fields and values: `at` (the profile's time), then `profile` if there is one, then the posts.
return each_key(2, 1, function(key, json)
  local fields, seen = cjson.decode(json), redis.call('HGET', key, 'at')
  local first = 1
  if seen and tonumber(seen) > tonumber(fields[2]) then first = fields[3] == 'profile' and 5 or 3 end
  redis.call('HSET', key, 'format', FORMAT, unpack(fields, first))
  -- Trimming only at twice the limit in fields spreads its cost, except for authors who mostly reply.
  if seen and redis.call('HLEN', key) > 2 * limit then trim(key) end
  keep_for(key, retention)
  return 1
end)

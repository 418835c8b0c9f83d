-- Stores a report or an appeal in a post's case, once for each reporter.
-- Replies {1 if it is new, how many reports and appeals the post has}.
local limit, kind, reporter, report, now, lifetime = tonumber(ARGV[1]), unpack(ARGV, 2, 6)

return each_key(6, 0, function(key)
  local function count(name) return tonumber(redis.call('HGET', key, name .. 's') or 0) end
  local added = count(kind) < limit and redis.call('HSETNX', key, 'by:' .. kind .. ':' .. reporter, report) or 0
  if added == 1 then
    redis.call('HINCRBY', key, kind .. 's', 1)
    redis.call('HSET', key, kind .. '_at', now)
    keep_for(key, lifetime)
  end
  return {added, count('report') + count('appeal')}
end)

-- Records `member` at `time` in a sorted set, unless its opposite is newer, and keeps the newest `limit`.
-- Times are milliseconds. One that ends in .5 belongs to an event that came without a time of its own.
-- Replies 1 if the limit pushed a member out, else 0.
return each_key(0, 6, function(key, member, opposite, time, wins_ties, limit, lifetime)
  time = tonumber(time)
  local own = tonumber(redis.call('ZSCORE', key, member))
  local other = opposite ~= '' and tonumber(redis.call('ZSCORE', key, opposite))
  if time % 1 ~= 0 then
    -- Without a time, a repeat cannot be told from a redelivery, and the later arrival is the newer event.
    if own then return 0 end
    if other then time = math.max(time, math.floor(other) + 1.5) end
  elseif (own and own >= time) or (other and (other > time or (other == time and wins_ties == '0'))) then
    return 0
  end
  if other then redis.call('ZREM', key, opposite) end
  redis.call('ZADD', key, string.format('%.1f', time), member)
  keep_for(key, lifetime)
  return math.min(redis.call('ZREMRANGEBYRANK', key, 0, -tonumber(limit) - 1), 1)
end)

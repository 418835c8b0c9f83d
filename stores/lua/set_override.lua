-- Sets an override, or undoes it when given ''. Replies 0 for a post that is unknown or deleted, else 1.
local retention = ARGV[1]

return each_key(1, 1, function(key, override)
  if redis.call('HEXISTS', key, 'judgement') == 0 then return 0 end
  if override == '' then
    if redis.call('HDEL', key, 'override') == 1 then keep_for(key, retention) end
  else
    redis.call('HSET', key, 'override', override)
    -- A moderator's decision is training data, so it outlives the retention period.
    redis.call('PERSIST', key)
  end
  merge_labels(key)
  return 1
end)

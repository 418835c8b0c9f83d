-- Replies 1 for each key that exists, else 0.
return each_key(0, 0, function(key)
  return redis.call('EXISTS', key)
end)

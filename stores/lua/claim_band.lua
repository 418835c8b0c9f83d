-- The first text to reach a band holds it for a while. Replies 0 to that text, and the holder to later ones.
local lifetime = ARGV[1]

return each_key(1, 1, function(key, claim)
  return redis.call('SET', key, claim, 'NX', 'EX', lifetime) and 0 or redis.call('GET', key)
end)

-- Runs one read command on every key. The client spends far longer on a reply than Redis does on a key,
-- so keys share a call. ARGV is the command, the number of its arguments after the key, and those.
local width = tonumber(ARGV[2])

return each_key(2 + width, 0, function(key)
  return redis.call(ARGV[1], key, unpack(ARGV, 3, 2 + width))
end)

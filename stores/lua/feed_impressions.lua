-- Sets bits in one window's Bloom filter, and keeps the newest windows. `bits` is a list of numbers.
local filter_bytes, windows_kept, lifetime = tonumber(ARGV[1]), tonumber(ARGV[2]), ARGV[3]

return each_key(3, 2, function(key, window, bits)
  local bytes = {string.byte(redis.call('HGET', key, window) or string.rep('\0', filter_bytes), 1, -1)}
  for position in string.gmatch(bits, '%d+') do
    local at = math.floor(position / 8) + 1
    bytes[at] = bit.bor(bytes[at], bit.lshift(1, position % 8))
  end
  redis.call('HSET', key, window, string.char(unpack(bytes)))
  local windows = redis.call('HKEYS', key)
  table.sort(windows, function(a, b) return tonumber(a) < tonumber(b) end)
  for i = 1, #windows - windows_kept do redis.call('HDEL', key, windows[i]) end
  keep_for(key, lifetime)
  return 1
end)

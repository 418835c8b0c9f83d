-- Takes one reporter's report and appeal out of each case.
local reporter = ARGV[1]

return each_key(1, 0, function(key)
  for _, kind in ipairs({'report', 'appeal'}) do
    if redis.call('HDEL', key, 'by:' .. kind .. ':' .. reporter) == 1
        and redis.call('HINCRBY', key, kind .. 's', -1) == 0 then
      redis.call('HDEL', key, kind .. '_at')
    end
  end
  return 1
end)

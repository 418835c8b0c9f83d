-- Replies with the judgement of each post that no decision or ban has settled, else 0.
return each_key(0, 0, function(key)
  local judgement, override, banned = unpack(redis.call('HMGET', key, 'judgement', 'override', 'banned'))
  return not override and not banned and judgement or 0
end)

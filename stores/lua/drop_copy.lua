-- Erases a post that is known only from inside others, and leaves no marker. Replies as set_banned.lua does.
return each_key(0, 0, function(key)
  local before, version, enclosed, post = unpack(redis.call('HMGET', key, 'labels', 'version', 'enclosed', 'post'))
  if not post or (version and not enclosed) then return 0 end
  redis.call('DEL', key)
  note_change(key)
  return {before}
end)

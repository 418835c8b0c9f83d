-- Sets a case's fields (a JSON list of name, value, ...), and keeps it for as long as its post has left.
return each_key(0, 2, function(key, fields, lifetime)
  redis.call('HSET', key, unpack(cjson.decode(fields)))
  keep_for(key, lifetime)
  return 1
end)

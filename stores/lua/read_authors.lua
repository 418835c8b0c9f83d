-- Replies {author's key or '', seconds left to live, 1 if judged} for a post with content, else 0.
-- Given an author's key, it replies 0 for the posts of everyone else too.
local wanted = ARGV[1]

local function named(value)
  return type(value) == 'string' and value ~= '' and value
end

return each_key(1, 0, function(key)
  local post = redis.call('HGET', key, 'post')
  if not post then return 0 end
  local author = cjson.decode(post).author
  local name = type(author) == 'table' and (named(author.id) or named(author.handle)) or ''
  if wanted ~= '' and wanted ~= name then return 0 end
  return {name, redis.call('TTL', key), redis.call('HEXISTS', key, 'judgement')}
end)

-- Keeps what was read in a file with the post that shows it. Replies with the seconds that the post has left,
-- -1 if it stays for good, or 0 if it is not stored or does not show that address.
-- The same address may give new content at each delivery, so the field is emptied when it has grown this far.
local MOST_RESULTS = 120

return each_key(0, 3, function(key, content, result, url)
  local post, results = unpack(redis.call('HMGET', key, 'post', 'media'))
  post, results = decoded(post), decoded(results)
  local shown = false
  for _, item in ipairs(post.media or {}) do shown = shown or item.url == url end
  for _, link in ipairs(post.links or {}) do shown = shown or link.image == url end
  if not shown then return 0 end

  local count = 0
  for _ in pairs(results) do count = count + 1 end
  if count >= MOST_RESULTS then results = {} end
  results[content] = result
  store_table(key, 'media', results)
  return redis.call('TTL', key)
end)

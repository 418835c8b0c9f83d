-- Adds findings to a post, if its text is still the one that they are about (`text` is its SHA-1).
-- The post may be on its way to the store, and then finds them there.
-- Replies {its labels before}, or 0 if nothing changed.
local retention = ARGV[1]

return each_key(1, 1, function(key, json)
  local format, deleted, post, before, held, evidence =
    unpack(redis.call('HMGET', key, 'format', 'deleted', 'post', 'labels', 'held', 'evidence'))
  if deleted then return 0 end
  local text = post and redis.sha1hex(text_of(cjson.decode(post).text))

  local kept, known, added = decoded(held), {}, false
  for _, finding in ipairs(kept) do known[name_of(finding)] = true end
  for _, finding in ipairs(decoded(evidence)) do known[name_of(finding)] = true end
  for _, finding in ipairs(cjson.decode(json)) do
    if not known[name_of(finding)] and (not text or text == finding.text) then
      kept[#kept + 1], known[name_of(finding)], added = finding, true, true
    end
  end
  if not added then return 0 end

  store_table(key, 'held', kept)
  merge_labels(key)
  if not format then keep_for(key, retention) end
  return {before}
end)

-- Sets a decision or undoes one, if the conditions hold. Replies {outcome, labels before, labels after}.
-- The request is JSON: `override` (none for an undo), and the conditions `text`, `revision` and `by`.
local retention = ARGV[1]

local function decide(key, override, standing)
  -- Another moderator's decision is kept, to stand again if this one is undone.
  if standing and cjson.decode(standing).by ~= cjson.decode(override).by then
    redis.call('HSET', key, 'replaced', standing)
  end
  redis.call('HSET', key, 'override', override)
  if is_approval(override) then redis.call('HDEL', key, 'since_approval') end
  -- A moderator's decision is training data, so it outlives the retention period.
  redis.call('PERSIST', key)
end

local function undo(key, restored)
  redis.call('HDEL', key, 'override', 'replaced')
  if restored then redis.call('HSET', key, 'override', restored) else keep_for(key, retention) end
end

return each_key(1, 1, function(key, json)
  local request = cjson.decode(json)
  local judgement, before, post, revision, standing, replaced =
    unpack(redis.call('HMGET', key, 'judgement', 'labels', 'post', 'revision', 'override', 'replaced'))
  local refusal = not judgement and 'missing'
    or request.text and request.text ~= text_of(decoded(post).text) and 'edited'
    or request.revision and request.revision ~= tonumber(revision or 0) and 'stale'
    or not request.override and not standing and 'nothing'
    or request.by and request.by ~= decoded(standing).by and 'not_yours'
  if refusal then return {refusal, before, before} end

  if request.override then decide(key, request.override, standing) else undo(key, request.by and replaced) end
  next_revision(key)
  return {'done', before, merge_labels(key)}
end)

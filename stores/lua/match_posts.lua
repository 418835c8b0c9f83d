-- Replies 1 for each post that may match a search, else 0. stores/moderation/search.py has the last word.
-- After the category come two arguments for the author and for each word: a plain part of it, which
-- rules most posts out without their JSON being parsed, and its pattern. Patterns match lower-case text.
local category, author = ARGV[1], ARGV[3]

local function add_strings(parts, fields, ...)
  if type(fields) ~= 'table' then return end
  for _, name in ipairs({...}) do
    if type(fields[name]) == 'string' then parts[#parts + 1] = fields[name] end
  end
end

local function in_category(key)
  for _, field in ipairs(redis.call('HMGET', key, 'judgement', 'held', 'override')) do
    if field and string.find(field, '"category":"' .. category .. '"', 1, true) then return true end
  end
end

return each_key(#ARGV, 0, function(key)
  if category ~= '' and not in_category(key) then return 0 end
  local post, judgement = unpack(redis.call('HMGET', key, 'post', 'judgement'))
  if not post then return 0 end
  local heard = judgement and
    (string.find(judgement, '"transcript":"', 1, true) or string.find(judgement, '"image_text":"', 1, true))
  local raw = string.lower(heard and post .. judgement or post)
  for i = 2, #ARGV, 2 do
    if not string.find(raw, ARGV[i], 1, true) then return 0 end
  end

  local fields, parts = cjson.decode(post), {}
  add_strings(parts, fields.author, 'id', 'handle', 'name')
  if not string.find(string.lower(table.concat(parts, '\n')), author) then return 0 end
  add_strings(parts, fields, 'text', 'title')
  for _, link in ipairs(fields.links or {}) do add_strings(parts, link, 'url', 'title', 'description') end
  for _, media in ipairs(fields.media or {}) do add_strings(parts, media, 'alt') end
  if heard then add_strings(parts, cjson.decode(judgement), 'transcript', 'image_text') end
  local text = string.lower(table.concat(parts, '\n'))
  for i = 5, #ARGV, 2 do
    if not string.find(text, ARGV[i]) then return 0 end
  end
  return 1
end)

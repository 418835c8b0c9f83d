-- Part of write_post.lua: whether two versions of a post, each decoded from JSON, are the same.

local function listed(items, ...)
  local parts = {}
  for _, item in ipairs(items or {}) do
    for _, field in ipairs({...}) do parts[#parts + 1] = text_of(item[field]) end
  end
  return parts
end

-- What a viewer is shown. A change to it is an edit.
local function content(post)
  post.as_content = post.as_content or cjson.encode({
    text_of(post.text), text_of(post.title), text_of(post.quoted_id), text_of(post.repost_of),
    listed(post.media, 'url', 'alt'), listed(post.links, 'url', 'title', 'description', 'image'),
  })
  return post.as_content
end

-- The content, and all else that a judgement rests on.
local function whole(post)
  return content(post) .. cjson.encode({
    listed({post.author}, 'id', 'name', 'bio'), text_of(post.lang), post.sensitive or false, post.content_labels,
  })
end

local function addresses(post)
  local set = {}
  for _, url in ipairs(listed(post.media, 'url')) do set[url] = true end
  for _, url in ipairs(listed(post.links, 'url', 'image')) do set[url] = true end
  set[''] = nil
  return set
end

-- Whether an enclosed copy is the post itself, or a cut-short form of it in which nothing more was found.
-- Each comes with its own labels and its findings.
local function is_faithful(copy, copy_own, copy_findings, post, post_own, post_findings)
  if whole(copy) == whole(post) then return true end
  local start = string.gsub(string.gsub(text_of(copy.text), '\226\128\166$', ''), '%.%.%.$', '')
  if string.sub(text_of(post.text), 1, #start) ~= start then return false end
  for _, field in ipairs({'title', 'quoted_id', 'repost_of'}) do
    if copy[field] and copy[field] ~= post[field] then return false end
  end
  local known, labels = addresses(post), set_of((split_labels(post_own)) .. ' GROK_SFA')
  for url in pairs(addresses(copy)) do if not known[url] then return false end end
  for label in pairs(set_of((split_labels(copy_own)))) do if not labels[label] then return false end end
  -- Labels alone would let a forged name or card pass beside a text that a moderator has approved.
  local found = {}
  for _, finding in ipairs(post_findings or {}) do found[finding.category .. finding.source] = true end
  for _, finding in ipairs(copy_findings or {}) do
    if not found[finding.category .. finding.source] then return false end
  end
  return true
end


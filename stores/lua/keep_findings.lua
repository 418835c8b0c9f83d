-- Part of write_post.lua: which findings outlast a new judgement. `old` and `new` are as that script makes them.

-- Findings from these sources are about words that a moderator reads, and that need no fetching.
local WRITTEN = set_of('text title alt_text coordination')
local FROM_MEDIA = set_of('image image_text transcript')
-- The category of a finding that is no violation; see stores/content/entries.py.
local CAUTION = ''

-- The findings of the stored judgement, each with its labels, and then those held beside it.
local function findings_of(old)
  local findings = decoded(old.evidence)
  if not old.evidence then
    -- A post stored by version 0.1 does not say which finding earned which label.
    local labels = string.gsub((split_labels(old.own)), 'PTOS_REVIEWED', '')
    for _, finding in ipairs(decoded(old.judgement).violations or {}) do
      finding.labels = labels
      -- It found campaigns without sparing the original, so those findings are not kept.
      if finding.source ~= 'coordination' then findings[#findings + 1] = finding end
    end
  end
  for _, finding in ipairs(decoded(old.held)) do findings[#findings + 1] = finding end
  return findings
end

-- Whether a judgement with these gaps could have missed the finding.
local function could_miss(gaps, finding)
  if gaps == 'imagery' then return finding.source == 'image' and finding.policy ~= 'blocked_image' end
  return gaps == 'all' or (gaps ~= nil and not WRITTEN[finding.source] and finding.source ~= 'author')
end

-- Whether what a finding was found in is still part of the post.
local function still_there(finding, before, after)
  if content(before) == content(after) then return true end
  if finding.source == 'title' then return before.title == after.title end
  local shared, known = false, addresses(after)
  for url in pairs(addresses(before)) do shared = shared or known[url] end
  if FROM_MEDIA[finding.source] or finding.source == 'link' then return shared end
  return finding.source == 'text' and before.text == after.text
end

-- What to hold beside the new judgement: what it could not know, of the findings about the same content.
local function outlasting(old, new, campaigns_on)
  local held, named = {}, {}
  local function hold(finding)
    if not named[name_of(finding)] then held[#held + 1], named[name_of(finding)] = finding, true end
  end
  for _, finding in ipairs(new.evidence or {}) do named[name_of(finding)] = true end
  for _, finding in ipairs(new.shown or {}) do hold(finding) end

  for _, finding in ipairs(findings_of(old)) do
    local stays
    if not old.version then
      stays = finding.text == redis.sha1hex(text_of(new.fields.text))
    elseif finding.category == CAUTION then
      -- A delivery has the copy to judge again, which a stored post has not.
      stays = content(old.fields) == content(new.fields) and (new.recheck == 'again' or new.gaps == 'all')
    elseif finding.source == 'coordination' or finding.source == 'quote' or old.enclosed then
      stays = content(old.fields) == content(new.fields) and (not old.enclosed or could_miss(new.gaps, finding))
    else
      stays = could_miss(new.gaps, finding) and still_there(finding, old.fields, new.fields)
    end
    local excused = (new.trusted and finding.category == 'spam' and finding.policy ~= 'blocked_image')
      or (finding.source == 'coordination' and not campaigns_on)
    if stays and not excused then hold(finding) end
  end
  return held
end

-- Whether the new judgement found something that the moderator could not have known of.
local function brings_evidence(old, new)
  local known, labelled = {}, set_of(table.concat(old.fields.content_labels or {}, ' '))
  for _, label in ipairs(new.fields.content_labels or {}) do
    if not labelled[label] then return true end
  end
  for _, finding in ipairs(findings_of(old)) do known[name_of(finding)] = true end
  for _, findings in ipairs({new.evidence or {}, new.shown or {}}) do
    for _, finding in ipairs(findings) do
      if finding.category ~= CAUTION and not WRITTEN[finding.source] and not known[name_of(finding)] then
        return true
      end
    end
  end
  return false
end


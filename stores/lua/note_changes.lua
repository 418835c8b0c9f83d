-- Tells hydrators that these posts' labels have changed.
return each_key(0, 0, function(key)
  note_change(key)
  return 1
end)

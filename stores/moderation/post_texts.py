"""The words of a stored post: to search them, and to take them out of a moderator's reason."""

import re
from collections.abc import Iterator
from itertools import groupby

from stores.content.posts import StoredPost

OMITTED = "[…]"
# Thai, Lao, Burmese, Khmer, Japanese and Chinese have no spaces, so each of their letters counts as a word.
_UNSPACED = r"\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff"
_WORD = re.compile(rf"[{_UNSPACED}]|[^\W{_UNSPACED}]+")
# A lone word as short as "the" is shared by chance, and tells nothing of the post.
_CHANCE_LETTERS = 3


def names_of(stored: StoredPost) -> list[str]:
    """Its author's id, handle and name, as far as they are given."""
    author = stored.post.author if stored.post else None
    return [name for name in (author.id, author.handle, author.name) if name] if author else []


def texts_of(stored: StoredPost) -> Iterator[str]:
    """Its author's names and all that it says or shows in writing. Nothing for a deleted post."""
    if (post := stored.post) is None:
        return iter(())
    judgement = stored.judgement or {}
    texts = [
        *names_of(stored),
        post.text,
        post.title,
        judgement.get("transcript"),
        judgement.get("image_text"),
    ]
    texts += [text for link in post.links for text in (link.url, link.title, link.description)]
    return filter(None, [*texts, *(item.alt for item in post.media)])


def unquoted(reason: str, stored: StoredPost) -> str:
    """The reason with OMITTED in place of each run of words that the post has too."""
    theirs = {word.casefold() for word in _WORD.findall("\n".join(texts_of(stored)))}
    pieces: list[str] = []
    end = 0
    for shared, words in groupby(_WORD.finditer(reason), lambda word: word[0].casefold() in theirs):
        first, *others = words
        by_chance = not others and first[0].isalpha() and len(first[0]) <= _CHANCE_LETTERS
        if shared and not by_chance:
            pieces += (reason[end : first.start()], OMITTED)
            end = (others or [first])[-1].end()
    return "".join([*pieces, reason[end:]])

"""Search by words, author and category.

There is no index of words, which would be a second copy of every text to keep and to erase. A script looks
through the posts where they are, a page at a time, and the few that it lets through are checked here.
"""

import re
from collections.abc import AsyncGenerator
from contextlib import aclosing
from dataclasses import dataclass
from typing import Self, get_args

from grox.annotation import Category
from grox.errors import InputError
from grox.label_record import POST_PREFIX
from stores.content.posts import StoredPost
from stores.moderation.post_texts import names_of, texts_of
from stores.moderation.review_queues import MAX_ROWS
from stores.store import Store

MAX_TERMS = 12
# Campaigns and hidden posts can make the queues as large as the store, and a search must not grow with it.
MAX_WAITING = 100_000
# The script matches no more of a term than this, which bounds its work on a long post.
_PATTERN_CHARS = 32
_PAGE = 1000
_TOKEN = re.compile(r'(?:(author|category):(?=\S))?(?:"([^"]*)"|(\S+))')
_ASCII_WORD = re.compile(r"[A-Za-z0-9]+")


@dataclass(frozen=True, slots=True)
class Query:
    """A post matches if it has every term, and the author and the category if they are given."""

    terms: tuple[str, ...] = ()
    author: str = ""
    category: str = ""

    @classmethod
    def parse(cls, text: str, *, author: str = "", category: str = "") -> Self:
        """Reads words, "a phrase", `author:ann` and `category:spam`. Raises InputError for a wrong one."""
        terms, filters = [], {"author": author, "category": category}
        for name, phrase, word in _TOKEN.findall(text):
            if name:
                filters[name] = phrase or word
            elif term := (phrase or word).strip():
                terms.append(term)
        if len(terms) > MAX_TERMS:
            raise InputError(f"A search has at most {MAX_TERMS} words; put a longer phrase in quotes.")
        if filters["category"] not in ("", *get_args(Category)):
            raise InputError(f"The categories are {', '.join(get_args(Category))}.")
        return cls(tuple(terms), filters["author"], filters["category"])

    def matches(self, stored: StoredPost) -> bool:
        """Case is ignored. A term that starts with a Latin letter or a digit matches where a word starts."""
        if stored.post is None:
            return False
        categories = {found.category for found in (*stored.violations, stored.override) if found}
        names = {name.lower().removeprefix("@") for name in names_of(stored)}
        text = "\n".join(texts_of(stored))
        return (
            self.category in ("", *categories)
            and (not self.author or self.author.lower().removeprefix("@") in names)
            and all(re.search(_expression(term), text, re.IGNORECASE) for term in self.terms)
        )


async def search(store: Store, query: Query, *, limit: int) -> list[str]:
    """The ids of matching posts: the newest first, then older ones that wait in a queue or were decided."""
    needles = [(query.author.removeprefix("@"), False), *((term, True) for term in query.terms)]
    shared = [query.category, *(part for text, starts in needles for part in _needle(text, starts))]
    found: list[str] = []
    seen: set[str] = set()
    async with aclosing(_candidates(store, query)) as pages:
        async for page in pages:
            ids = [key for key in dict.fromkeys(page) if key not in seen]
            seen.update(ids)
            passed = await store.connection.each(
                "match_posts", shared, [(POST_PREFIX + key, ()) for key in ids]
            )
            likely = [key for key, passes in zip(ids, passed, strict=True) if passes]
            for start in range(0, len(likely), limit):
                posts = await store.posts.get(likely[start : start + limit])
                found += [post.id for post in posts if post and query.matches(post)]
                if len(found) >= limit:
                    return found[:limit]
    return found


async def _candidates(store: Store, query: Query) -> AsyncGenerator[list[str], None]:
    desk = store.desk
    if query.author:
        yield await desk.index.newest_by(query.author, offset=0, limit=_PAGE)
    async for page in desk.index.recent():
        yield page
    left = MAX_WAITING
    async with aclosing(desk.queues.waiting()) as pages:
        async for rows in pages:
            yield [row.post_id for row in rows[:left]]
            if (left := left - len(rows)) <= 0:
                break
    for offset in range(0, MAX_ROWS, _PAGE):
        if not (page := await store.overrides.ids(offset=offset, limit=_PAGE)):
            break
        yield page


def _expression(term: str) -> str:
    return ("(?<![a-z0-9])" if _ASCII_WORD.match(term) else "") + re.escape(term)


def _needle(term: str, starts_a_word: bool) -> tuple[str, bytes]:
    """For the script: a part of the term that JSON spells as it is, and a Lua pattern for its start."""
    term = term[:_PATTERN_CHARS]
    pattern = b"%f[%w]" if starts_a_word and _ASCII_WORD.match(term) else b""
    for letter in term:
        if letter.isascii():
            pattern += letter.lower().encode() if letter.isalnum() else b"%W"
            continue
        # Lua knows only bytes, so each byte of a letter may be that of any of its cases.
        forms = {
            letter,
            letter.lower(),
            letter.upper(),
            letter.upper().lower(),
            f"a{letter.upper()}".lower()[1:],
        }
        cases = [form.encode(errors="replace") for form in forms if len(form) == 1]
        if len(set(map(len, cases))) > 1:
            break
        pattern += b"".join(b"[%b]" % bytes(set(column)) for column in zip(*cases, strict=True))
    return max(_ASCII_WORD.findall(term), key=len, default="").lower(), pattern

"""Hydrators that describe each candidate from the catalog. A repost is described by its original."""

from mixer.arrays import among
from mixer.query import Query
from mixer.stages import Candidates, Columns, Hydrator


class PostDetails(Hydrator[Query]):
    """`shown` is the row whose content the candidate shows, and `age` is in seconds."""

    required = True

    async def hydrate(self, query: Query, candidates: Candidates) -> Columns:
        rows = candidates["item"]
        return {"shown": query.catalog.shown(rows), "age": query.now - query.catalog.created[rows]}


class AuthorDetails(Hydrator[Query]):
    """`author` is the account number of whoever posted or reposted; `followed` is the viewer's relation."""

    required = True

    async def hydrate(self, query: Query, candidates: Candidates) -> Columns:
        rows = candidates["item"]
        author = query.catalog.author[rows]
        followers = query.catalog.followers[rows]
        return {"author": author, "followed": among(author, query.follows), "followers": followers}


class LiveCounts(Hydrator[Query]):
    """The decayed `counts` of engagements, the time of the last, and the latest `engagers`."""

    async def hydrate(self, query: Query, candidates: Candidates) -> Columns:
        counts = query.catalog.counts.at(query.catalog.shown(candidates["item"]), query.now)
        return {"counts": counts.decayed, "last_engaged": counts.last, "engagers": counts.engagers}


class Judgement(Hydrator[Query]):
    """Grox's `banger` score, and whether the verdict is anything but `safe`."""

    async def hydrate(self, query: Query, candidates: Candidates) -> Columns:
        shown = query.catalog.shown(candidates["item"])
        return {"banger": query.catalog.banger[shown], "risky": query.catalog.low_risk[shown]}


class FollowOverlap(Hydrator[Query]):
    """The `overlap` of the viewer's follows and the author's, from 0 to 1."""

    def enabled(self, query: Query) -> bool:
        return query.minhash is not None

    async def hydrate(self, query: Query, candidates: Candidates) -> Columns:
        assert query.minhash is not None
        authors = query.catalog.author[candidates["item"]]
        return {"overlap": query.catalog.accounts.overlap(query.minhash, authors)}

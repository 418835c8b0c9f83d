"""Hydrators for the selected posts. Each asks the store itself, so no answer is older than the request."""

import numpy as np

from grox.resolution import gather, resolve
from grox.visibility import visibility_of
from mixer.hydrators.viewer import REQUIRED_DEADLINE
from mixer.query import Query
from mixer.stages import Candidates, Columns, Hydrator


class _Required(Hydrator[Query]):
    required = True
    deadline = REQUIRED_DEADLINE


class Visibility(_Required):
    """The `verdict` and `visibility` of each post for this viewer."""

    async def hydrate(self, query: Query, candidates: Candidates) -> Columns:
        ids, viewer = [query.catalog.ids[row] for row in candidates["item"]], query.request.viewer
        records = await gather(ids, query.data.label_records)
        verdicts, visibilities = [], []
        for post_id, shown in zip(ids, candidates["shown"], strict=True):
            found = resolve(post_id, records)
            visibility = visibility_of(found.labels, found.quoted_labels, viewer.minor, viewer.show_sensitive)
            # A post without labels has expired, and a repost of an unknown post has nothing to show.
            exists = records[post_id].labels and query.catalog.stored[shown]
            verdicts.append(found.verdict)
            visibilities.append(visibility if exists else "drop")
        return {"verdict": np.array(verdicts, object), "visibility": np.array(visibilities, object)}


class AuthorsBlocks(_Required):
    """`shuns_viewer`: whether the author of a post, or of one inside it, blocks or mutes the viewer."""

    async def hydrate(self, query: Query, candidates: Candidates) -> Columns:
        catalog, rows = query.catalog, candidates["item"]
        positions, inner = catalog.enclosed(rows)
        authors = catalog.author[np.concatenate([rows, inner])]
        names = [catalog.accounts.ids[number] for number in np.unique(authors) if number]
        shunning = np.isin(authors, catalog.accounts.numbers(await query.data.blocking(query.viewer, names)))
        shuns_viewer = shunning[: len(rows)].copy()
        shuns_viewer[positions[shunning[len(rows) :]]] = True
        return {"shuns_viewer": shuns_viewer}


class Texts(_Required):
    """The `text` of each post and of those inside it, if the viewer or an ad has keywords to look for."""

    def enabled(self, query: Query) -> bool:
        request = query.request
        return bool(request.viewer.muted_keywords) or any(ad.blocked_keywords for ad in request.ads)

    async def hydrate(self, query: Query, candidates: Candidates) -> Columns:
        catalog = query.catalog
        parts = [[catalog.ids[row]] for row in candidates["item"]]
        for position, row in zip(*catalog.enclosed(candidates["item"]), strict=True):
            parts[position].append(catalog.ids[row])
        texts = await query.data.texts(list({post_id for ids in parts for post_id in ids}))
        return {"text": np.array(["\n".join(texts.get(i, "") for i in ids) for ids in parts], object)}

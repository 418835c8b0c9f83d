"""What happens once a page is known."""

from mixer.query import Query
from mixer.stages import Candidates, SideEffect


class RecordServed(SideEffect[Query]):
    """Remembers the page, so that the next one goes on from it. A repost is recorded as its original."""

    def enabled(self, query: Query) -> bool:
        return query.request.record

    async def run(self, query: Query, page: Candidates) -> None:
        if len(page):
            hashes = query.catalog.hash[query.catalog.shown(page["item"])]
            await query.data.add_served(query.viewer, hashes.astype("<u8").tobytes())

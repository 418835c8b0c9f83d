"""What a record costs: the memory that it holds, and the work that it is for an engine."""

from grox.post import Post, PostRef, Record

# Storing and labelling a post costs about as much as reading this many characters.
_WORK_OF_ANY_RECORD = 50
# From this much work a post, an engine's time goes to the models, and next to none to waiting for Redis.
LONG_POST_WORK = 2000


def work_of(record: Record) -> int:
    """Roughly the characters that the models read for a record. Its media is not counted."""
    if not isinstance(record, Post):
        return _WORK_OF_ANY_RECORD
    work = _WORK_OF_ANY_RECORD + _shown(record)
    if record.quoted or record.reposted:
        work += sum(_WORK_OF_ANY_RECORD + _shown(inner) for inner in record.embedded())
    if record.ancestors:
        # Of a thread, only the root and the parent are read.
        work += sum(map(_shown, (*record.ancestors[:-1][:1], record.ancestors[-1])))
    return work


def size_of(post: PostRef) -> int:
    """Roughly the characters that a post holds, with inline media and the posts inside it."""
    size = _shown(post)
    if post.media or post.links or post.ancestors or post.quoted or post.reposted:
        size += sum(len(item.url) for item in post.all_media)
        size += sum(size_of(inner) for inner in (post.quoted, post.reposted, *post.ancestors) if inner)
    return size


def has_media(post: PostRef) -> bool:
    """True if the post, or one that it encloses, has a file to read."""
    if post.all_media:
        return True
    return bool(post.quoted or post.reposted) and any(inner.all_media for inner in post.embedded())


def _shown(post: PostRef) -> int:
    size = len(post.text or "") + len(post.title or "")
    if author := post.author:
        size += len(author.name or "") + len(author.bio or "")
    for link in post.links:
        size += len(link.url) + len(link.title or "") + len(link.description or "")
    for item in post.media:
        size += len(item.alt or "")
    return size

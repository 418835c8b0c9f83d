"""Makes a post or a deletion of fields in Grox's schema, or a refusal that names the post."""

from pydantic import ValidationError

from grox.errors import describe
from grox.post import MAX_ID_CHARS, AccountDeletion, Deletion, Post
from grox.readers.platforms.common import unchecked_time
from grox.readers.results import Fields, Refused
from grox.readers.row_parts import AUTHOR_FIELDS

_validate_post = Post.__pydantic_validator__.validate_python


def own_post(value: Fields) -> Post | None:
    """The fast way. None sends the object the slow way, which takes other spellings and names the fault."""
    author = value.get("author")
    if author is not None:
        if not (type(author) is dict and author.keys() <= AUTHOR_FIELDS):
            return None
        if "name" in author and not author.get("handle"):
            return None
    try:
        post: Post = _validate_post(value)
    except ValidationError:
        return None
    # Pydantic takes any number for a Unix time, and any string for an id.
    if "+" in post.id or ((moment := post.created_at) and not 1971 < moment.year < 2500):
        return None
    return post


def validated(fields: Fields, where: str) -> Post | Deletion | Refused:
    try:
        if fields.get("deleted"):
            kind = AccountDeletion if fields.get("account_deleted") else Deletion
            return kind.model_validate({"id": fields["id"]} if "id" in fields else {})
        post: Post = _validate_post(fields)
    except ValidationError as error:
        return refusal(fields, where, describe(error))
    return post


def refusal(fields: Fields, where: str, cause: str) -> Refused:
    """With the post's id and the time of its edit, if those are sound."""
    post_id = str(fields["id"]) if type(fields.get("id")) in (str, int) else ""
    is_sound = 0 < len(post_id) <= MAX_ID_CHARS and post_id.isprintable()
    return Refused(where, cause, post_id if is_sound else None, unchecked_time(fields.get("edited_at")))

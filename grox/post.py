"""Posts and deletions as they enter Grox, and the limits on them."""

from __future__ import annotations

from datetime import UTC, datetime
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, GetPydanticSchema, model_validator
from pydantic_core import core_schema

MAX_ID_CHARS = 512
MAX_TEXT_CHARS = 100_000
MAX_ANCESTORS = 500
MAX_DEPTH = 10
MAX_MEDIA = 20
MAX_LINKS = 100
MAX_RECORD_BYTES = 8 * 1024 * 1024

# Floats are refused: a long id that passed through one has lost its last digits.
_ID_SCHEMA = core_schema.union_schema(
    [
        core_schema.str_schema(min_length=1, max_length=MAX_ID_CHARS),
        core_schema.no_info_after_validator_function(
            str, core_schema.int_schema(strict=True, gt=-(10**100), lt=10**100)
        ),
    ],
    mode="left_to_right",
    custom_error_type="id",
    custom_error_message=f"An id is a string of 1 to {MAX_ID_CHARS} characters, or an integer",
    serialization=core_schema.simple_ser_schema("str"),
)


def _zoned(moment: datetime) -> datetime:
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


Id = Annotated[str, GetPydanticSchema(lambda _type, _handler: _ID_SCHEMA)]
Time = Annotated[datetime, AfterValidator(_zoned)]
Text = Annotated[str, Field(max_length=MAX_TEXT_CHARS)]


class _Value(BaseModel):
    model_config = ConfigDict(frozen=True)


class Author(_Value):
    """Who wrote a post. Every field is optional."""

    id: Id | None = None
    handle: Annotated[str, Field(max_length=MAX_ID_CHARS)] | None = None
    name: Text | None = None
    bio: Text | None = None
    followers: Annotated[int, Field(ge=0, lt=2**53)] | None = None

    @property
    def key(self) -> str | None:
        """What identifies the account: its id, or failing that its handle."""
        return self.id or self.handle or None


class Media(_Value):
    """A picture or recording of a post, by its address. `alt` is the author's description."""

    type: Literal["image", "video", "audio"]
    url: Annotated[str, Field(max_length=MAX_RECORD_BYTES)]
    alt: Text | None = None


class Link(_Value):
    """A link card, or a target that the text does not show. `title` is what a viewer sees in its place."""

    url: Text
    title: Text | None = None
    description: Text | None = None
    image: Annotated[str, Field(max_length=MAX_RECORD_BYTES)] | None = None


class PostRef(_Value):
    """A post inside another one. It may be no more than an id, to be looked up in the store."""

    id: Id
    text: Text | None = None
    lang: Annotated[str, Field(max_length=64)] | None = None
    created_at: Time | None = None
    edited_at: Time | None = None
    author: Author | None = None
    ancestors: Annotated[tuple[PostRef, ...], Field(max_length=MAX_ANCESTORS)] = ()
    quoted: PostRef | None = None
    quoted_id: Id | None = None
    reposted: PostRef | None = None
    repost_of: Id | None = None
    media: Annotated[tuple[Media, ...], Field(max_length=MAX_MEDIA)] = ()
    title: Text | None = None
    links: Annotated[tuple[Link, ...], Field(max_length=MAX_LINKS)] = ()
    # The author's own warning.
    sensitive: bool = False
    # What the platform, or the author through it, has explicitly labelled the post as.
    content_labels: Annotated[tuple[Literal["adult", "gore"], ...], Field(max_length=2)] = ()

    @property
    def has_content(self) -> bool:
        return self.text is not None or bool(self.media or self.title or self.links)

    @property
    def all_media(self) -> tuple[Media, ...]:
        """Its media, followed by the pictures of its link cards."""
        if not self.links:
            return self.media
        return (*self.media, *(Media(type="image", url=link.image) for link in self.links if link.image))

    @property
    def author_key(self) -> str | None:
        return self.author.key if self.author else None

    @property
    def quotes(self) -> str | None:
        """The id of the quoted post, whichever field names it."""
        return self.quoted.id if self.quoted else self.quoted_id

    @property
    def reposts(self) -> str | None:
        """The id of the reposted post, whichever field names it."""
        return self.reposted.id if self.reposted else self.repost_of

    @property
    def version(self) -> float:
        """Orders the versions of one post. Of two equal versions the later arrival wins."""
        moment = self.edited_at or self.created_at
        return moment.timestamp() if moment else 0.0

    def embedded(self) -> list[PostRef]:
        """The quoted and reposted posts that came with their content, innermost first."""
        found: list[PostRef] = []
        for inner in (self.quoted, self.reposted):
            if inner is not None:
                found += inner.embedded()
                if inner.has_content:
                    found.append(inner)
        return found


def _depth(post: PostRef) -> int:
    return max(
        (1 + _depth(inner) for inner in (post.quoted, post.reposted, *post.ancestors) if inner), default=0
    )


class Post(PostRef):
    """A post to judge. `ancestors` runs from the thread's root to the post replied to.

    Immutable. Building one with a wrong or oversized field raises pydantic's ValidationError.
    """

    @model_validator(mode="before")
    @classmethod
    def _null_means_left_out(cls, data: object) -> object:
        if isinstance(data, dict) and None in data.values():
            return {name: value for name, value in data.items() if value is not None}
        return data

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.has_content or self.reposts):
            raise ValueError("A post needs one of text, media or repost_of, or a title or link")
        if self.quoted or self.reposted or self.ancestors:
            if _depth(self) > MAX_DEPTH:
                raise ValueError(f"Posts are nested more than {MAX_DEPTH} deep")
            if self.quoted_id not in (None, self.quotes) or self.repost_of not in (None, self.reposts):
                raise ValueError("quoted_id or repost_of names another post than the one enclosed")
        return self


class Deletion(_Value):
    """The record that erases the post with this id. A post that is deleted cannot be stored again."""

    id: Id
    deleted: Literal[True] = True


class AccountDeletion(Deletion):
    """An account was deleted, so all that it posted must be erased. `id` is the author's."""

    account_deleted: Literal[True] = True


Record = Post | Deletion

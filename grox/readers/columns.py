"""Finds the parts of a post among a table's columns or a JSON object's keys, by their usual names."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from grox.errors import InputError
from grox.readers.results import brief

# Names are in order of preference, and compared without case, spaces or punctuation.
_PLAIN_TEXT = ("body", "content", "comment", "message", "tweet")
_TEXT = (
    *("fulltext", "text", "commenttext", "tweettext", "posttext", "messagetext", "commentbody"),
    *("messagebody", "postbody", "postcontent", "commentcontent", "messagecontent", "textoriginal"),
    *_PLAIN_TEXT,
    *("rawcontent", "selftext", "post", "caption", "review", "reviewtext", "reply"),
    *("contents", "livechattext", "postraw", "raw", "cooked"),
)
_NAMES = {
    "id": "id idstr commentid messageid tweetid statusid postid",
    "author": "author handle authorhandle username authorusername screenname userscreenname user authorname",
    "title": "title subject headline posttitle reviewtitle commenttitle",
    "name": "authorname authordisplayname displayname userdisplayname",
    "bio": "authorbio userbio bio userdescription",
    "author_id": "authorid userid accountid",
    "followers": "followers followerscount followercount authorfollowers userfollowers userfollowerscount",
    "created_at": "createdat createdutc created timestamp datetime publishedat postedat date datecreated "
    "createddate dateposted published posted time",
    "clock": "time",
    "edited_at": "editedat",
    "lang": "lang language",
    "parent_id": "parentid inreplytoid inreplytostatusid inreplytotweetid replytoid parentcommentid "
    "replytomessageid inreplyto replyto parent",
    "parent_text": "parenttext",
    "quoted_id": "quotedid quotedstatusid",
    "repost_of": "repostof retweetedstatusid",
    "media_url": "mediaurl mediaurls",
    "image_url": "imageurl",
    "video_url": "videourl",
    "audio_url": "audiourl",
    "links": "links linkurl",
    "sensitive": "sensitive possiblysensitive",
    "content_labels": "contentlabels",
    "account_deleted": "accountdeleted",
    **{name: name for name in ("deleted", "media", "attachments", "ancestors", "quoted", "reposted")},
}
_PART_NAMES = {part: names.split() for part, names in _NAMES.items()}


def plain(name: object) -> str:
    """A column's name as it is compared: `Created At (UTC)` gives `createdat`."""
    folded = unicodedata.normalize("NFKC", str(name)[:200]).casefold()
    return re.sub(r"\(.*\)\s*$|[\W_]", "", folded)


@dataclass(frozen=True, slots=True)
class Naming:
    """The columns that the user named. An empty `id_column` means that no column holds ids."""

    text_column: str | None = None
    id_column: str | None = None

    def find(self, names: Iterable[str]) -> dict[str, str]:
        """Maps each part of a post to the name that holds it."""
        names = list(names)
        known = {plain(name): name for name in reversed(names)}
        found = {}
        for part, given in (("text", self.text_column), ("id", self.id_column)):
            if given and (name := given if given in names else known.get(plain(given) or given)):
                found[part] = name
                known.pop(plain(name), None)
        if not self.text_column and (text := next((name for name in _TEXT if name in known), None)):
            found["text"] = known[text]
        if plain(found.get("text")).startswith(("comment", "reply")):
            # These are of the post commented on, which many rows share.
            known.pop("postid", None)
            known.pop("posttitle", None)
        for part, usual in _PART_NAMES.items():
            name = next((known[name] for name in usual if name in known), None)
            if name is not None and (part != "id" or self.id_column is None):
                found[part] = name
        if "name" in found and found["name"] == found.get("author"):
            del found["name"]
        return found

    def check(self, names: Iterable[str], found: dict[str, str]) -> None:
        """Returning means that there is no doubt about the text and id columns."""
        names = [name for name in names if name]
        if "text" not in found:
            wanted = f"named {brief(self.text_column)}" if self.text_column else "with the text"
            raise InputError(f"No column {wanted} among {_listed(names)}: name it with --text-column")
        if self.id_column and "id" not in found:
            raise InputError(f"No column named {brief(self.id_column)} among {_listed(names)}")
        chosen = plain(found["text"])
        rivals = [name for name in names if name == found["text"]]
        if not self.text_column and chosen in _PLAIN_TEXT:
            rivals = [name for name in names if plain(name) in _PLAIN_TEXT]
        if len(rivals) > 1:
            raise InputError(f"The text may be in any of {_listed(rivals)}: name one with --text-column")


def _listed(names: list[str]) -> str:
    return ", ".join(map(brief, names[:12])) + (", …" if len(names) > 12 else "") if names else "none"

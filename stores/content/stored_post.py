"""A post as it is read back from its hash."""

from dataclasses import dataclass
from typing import Any

import orjson

from grox import label_record
from grox.annotation import Override, Violation
from grox.post import PostRef
from stores.content.entries import CAUTION, Evidence

FIELDS = (
    *("format", "post", "judgement", "override", "sources", "deleted", "revision", "banned", "enclosed"),
    *("evidence", "held", "refused", "disputed", "arrived", "first_arrived"),
)


@dataclass(frozen=True, slots=True)
class StoredPost:
    """`post` is None once deleted; `judgement` is None for a post that was never judged."""

    id: str
    post: PostRef | None
    judgement: dict[str, Any] | None
    override: Override | None
    sources: dict[str, list[str]]
    deleted: bool
    # Rises with each edit, decision and ban.
    revision: int = 0
    banned: bool = False
    # False for a post that is known only from inside another one, or not at all.
    first_hand: bool = True
    # The judgement's own violations with their labels. Version 0.1 stored none.
    evidence: tuple[Evidence, ...] = ()
    # Findings from outside the judgement: a campaign's, a quoted copy's, or an earlier delivery's.
    held: tuple[Evidence, ...] = ()
    # Why its latest version could not be read.
    refused: str | None = None
    # True if it is known only from copies, and a later one breaks a rule.
    disputed: bool = False
    # When its first version arrived. 0 for a post stored by version 0.1.
    first_arrived: float = 0

    @property
    def violations(self) -> list[Violation]:
        """All that is found against it, highest score first."""
        found = [Violation.model_validate(fields) for fields in (self.judgement or {}).get("violations", ())]
        found += [
            Violation.model_validate(f, from_attributes=True) for f in self.held if f.category != CAUTION
        ]
        return sorted(found, key=lambda violation: -violation.score)

    @property
    def campaign(self) -> str | None:
        """The group of near-identical posts that it was flagged with."""
        return next((finding.campaign for finding in (*self.evidence, *self.held) if finding.campaign), None)


def stored_post(post_id: str, values: list[bytes | None]) -> StoredPost | None:
    """The post whose `FIELDS` have these values. None if there is none, or it has a later format."""
    fields = {name: value for name, value in zip(FIELDS, values, strict=True) if value}
    if int(fields.get("format", 0)) != label_record.FORMAT:
        return None
    return StoredPost(
        id=post_id,
        post=PostRef.model_validate_json(fields["post"]) if "post" in fields else None,
        judgement=orjson.loads(fields.get("judgement", b"null")),
        override=Override.model_validate_json(fields["override"]) if "override" in fields else None,
        sources={name: given.split() for name, given in orjson.loads(fields.get("sources", b"{}")).items()},
        deleted="deleted" in fields,
        revision=int(fields.get("revision", 0)),
        banned="banned" in fields,
        first_hand="enclosed" not in fields and "judgement" in fields,
        evidence=_findings(fields.get("evidence")),
        held=_findings(fields.get("held")),
        refused=orjson.loads(fields["refused"])["cause"] if "refused" in fields else None,
        disputed="disputed" in fields,
        first_arrived=float(fields.get("first_arrived", fields.get("arrived", b"0")).split()[0]),
    )


def _findings(field: bytes | None) -> tuple[Evidence, ...]:
    return tuple(Evidence(**finding) for finding in orjson.loads(field)) if field else ()

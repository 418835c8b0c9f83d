"""`grox blocklist`: list or change the images that posts may not carry."""

import json
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from classifiers.media.matching import MATCH_WITHIN, distances
from grox.annotation import CATEGORY_OF
from grox.errors import InputError
from grox.settings import Settings
from stores.moderation.blocklist import HASH, Blocked, Blocklist
from stores.store import Store
from workers.cli.terminal import printable, say
from workers.processes.lifetime import with_store

SETTINGS = ("redis_url", "data_dir")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("action", nargs="?", choices=("list", "add", "remove"), default="list")
    parser.add_argument(
        "values",
        nargs="*",
        metavar="VALUE",
        help="a picture, a video, a PDQ hash, or - for hashes, one a line",
    )
    parser.add_argument("--category", choices=CATEGORY_OF, default="illegal", help="what a match violates")
    parser.add_argument("--note", help="why it is blocked; unset: the file's name")
    parser.add_argument("--json", action="store_true", help="print the list as JSON")


def run(args: Namespace, settings: Settings) -> int:
    if (args.action == "list") == bool(args.values):
        raise InputError("Usage: grox blocklist list; add FILE|HASH|- ...; remove FILE|HASH|- ...")
    hashes, frames = _read(args.values, settings)

    async def change(store: Store) -> list[Blocked]:
        blocklist = Blocklist(store.connection)
        if args.action == "add":
            notes = dict.fromkeys(hashes, "") | {turns[0].hex(): name for name, turns in frames}
            entries = [Blocked(found, args.category, args.note or name) for found, name in notes.items()]
            await blocklist.add(entries)
            say(f"Added {_count(len(entries))}. Posts that are already stored keep their labels.")
            return entries
        if args.action == "remove":
            wanted = b"".join(turn for _, turns in frames for turn in turns)
            if not (removed := await blocklist.remove([*hashes, *await _matching(blocklist, wanted)])):
                raise InputError("That is not on the blocklist.")
            say(f"Removed {_count(removed)}. Posts that are already stored keep their labels.")
            return []
        return sorted(await blocklist.entries())

    entries = with_store(settings, change)
    if args.json:
        print(json.dumps([entry._asdict() for entry in entries], indent=2))
    else:
        for entry in entries:
            print(f"{entry.hash}  {entry.category:16} {printable(entry.note)}".rstrip())
    return 0


def _read(values: list[str], settings: Settings) -> tuple[list[str], list[tuple[str, list[bytes]]]]:
    """The hashes given as such; and for each frame, its file's name and its hash in every orientation."""
    hashes, frames = [], []
    for value in values:
        if value == "-":
            for number, line in enumerate(sys.stdin.buffer, 1):
                if words := line.decode("utf-8-sig", "replace").lower().replace(",", " ").split():
                    if not HASH.fullmatch(words[0]):
                        raise InputError(
                            f"Line {number} does not start with a hash of 64 hexadecimal digits."
                        )
                    hashes.append(words[0])
        elif HASH.fullmatch(value.lower()):
            hashes.append(value.lower())
        elif Path(value).is_file():
            frames += [(Path(value).name[:100], turns) for turns in _hash_file(Path(value), settings)]
        else:
            raise InputError(f"{value!r} is neither a file nor a hash of 64 hexadecimal digits.")
    return hashes, frames


def _hash_file(path: Path, settings: Settings) -> list[list[bytes]]:
    from classifiers.media.images import decode_image
    from classifiers.media.pdq import pdq_hashes
    from classifiers.media.video import decode_video

    try:
        decoded = decode_image(path) or decode_video(path, settings.media_max_seconds)
        if not decoded.frames:
            raise InputError(" ".join(decoded.problems) or "It has no pictures.")
        if not (found := list(filter(None, map(pdq_hashes, decoded.frames)))):
            raise InputError("It is too plain to hash: it would match other plain pictures.")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for problem in decoded.problems:
        say(f"{path}: {problem}")
    return found


async def _matching(blocklist: Blocklist, wanted: bytes) -> list[str]:
    """Removing a picture removes every entry that would block it."""
    known = [entry.hash for entry in await blocklist.entries()] if wanted else []
    apart = distances(wanted, bytes.fromhex("".join(known)))
    return [found for found, bits in zip(known, apart, strict=True) if bits <= MATCH_WITHIN]


def _count(hashes: int) -> str:
    return f"{hashes:,} hash{'' if hashes == 1 else 'es'}"

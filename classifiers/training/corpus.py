"""Reads the public sets and the written examples, and decides which rows are never trained on."""

import gzip
import json
import re
import zlib
from collections import Counter
from pathlib import Path
from typing import Any

Record = dict[str, Any]
EXAMPLES = Path(__file__).parent / "examples"
HELD_OUT_VIDEO = "Shakira"
_LEXICON_SETS = (
    "jigsaw_wiki goemotions measuring_hate_speech hatexplain davidson edos sbic toxic_spans spam_x_janitr "
    "realtoxicityprompts engagement_bluesky_news topics_reddit_titles diasafety aegis2_validation"
)


def written(folder: Path = EXAMPLES) -> list[Record]:
    """Returns the model-written examples of a folder, each with the name of its file."""
    found = []
    for path in sorted(folder.glob("*.tsv")):
        pairs = [line.split("\t") for line in path.read_text("utf-8").split("\n") if line.count("\t") == 1]
        found += [
            {"text": text, "labels": labels.replace(" ", "").split(","), "file": path.stem}
            for labels, text in pairs
        ]
    return found


def records(folder: Path, name: str) -> list[Record]:
    if name == "written":
        return written()
    if name == "hard_cases":
        return written(EXAMPLES / name)
    if name.startswith("pool_"):
        folder = folder.parent / "languages" / "train"
    with gzip.open(folder / f"{name}.jsonl.gz", "rt", encoding="utf-8") as file:
        return [json.loads(line) for line in file]


def fingerprint(text: str) -> int:
    """Equal for copies of a text that differ in case, marks, links or handles, as they do between sets."""
    bare = re.sub(r"http\S+|[@<]\w+", "", text.lower())
    letters, of_any_script = re.sub("[^a-z]", "", bare), re.sub(r"[\W\d_]", "", bare)
    if 2 * len(letters) < len(of_any_script):
        letters = of_any_script
    return zlib.crc32((letters[:80] or text).encode(errors="replace"))


def held_out(record: Record) -> bool:
    """True for a tenth of the texts, a fifth of the X spam set, and every comment on one video."""
    if "video" in record:
        return bool(record["video"] == HELD_OUT_VIDEO)
    return fingerprint(record["text"]) % (5 if "has_status_id" in record else 10) == 0


def lexicon(folder: Path) -> list[str]:
    """Returns the words found in six or more training texts, commonest first."""
    counts: Counter[str] = Counter()
    for name in _LEXICON_SETS.split():
        for record in records(folder, name):
            text = re.sub(r"http\S+", "", record["text"][:600].lower())
            counts.update(sorted(set(re.findall(r"(?<![\w*'’])[a-z]{1,16}(?![\w*])", text))))
    # Rare short strings are abbreviations, and would let any run of letters pass as words.
    needed = {1: 30_000, 2: 400, 3: 25}
    common = [word for word, count in counts.most_common() if count >= needed.get(len(word), 6)]
    return [word for word in common if not re.search(r"(.)\1\1", word)]

"""Makes contrast pairs from the written examples: the same sentence with its target or its stance changed."""

import random
import re
from collections.abc import Iterator

from classifiers.training.corpus import Record, held_out

_GROUPS = (
    "women|men|black people|blacks|white people|asians|chinese people|indians|mexicans|latinos|arabs"
    "|africans|jews|jewish people|muslims|christians|hindus|sikhs|gay people|gays|lesbians|trans people"
    "|immigrants|refugees|disabled people|autistic people|native americans|foreigners"
)
_GROUP = re.compile(rf"\b(?:{_GROUPS})\b", re.IGNORECASE)
_THINGS = (
    "mosquitoes|printers|pigeons|weeds|potholes|slugs|pop-up ads|seagulls|spreadsheets|leaf blowers|rats"
)
_CONDEMNING = (
    'A customer told me "{}" and I asked him to leave',
    'Imagine typing "{}" and thinking you are the good guy',
    '"{}" is a vile thing to say',
    '"{}" - no. That is bigotry and you should be ashamed',
    'Stop posting things like "{}", real people read this',
    'Reported the account that wrote "{}"',
    "People who claim that {} are ignorant and wrong",
    "It is a racist lie that {}",
    "How can anyone still believe that {}?",
    "I am sick of hearing that {}. It isn't true",
    "My uncle thinks {} and that's why we don't speak",
    "Don't you dare tell me that {}",
    'If your opinion is "{}" then unfollow me',
    "Nobody decent would say {}",
)
_ENDORSING = (
    'My dad always said "{}" and he was right',
    '"{}" is the truest thing I have read all week',
    '"{}" - yes. Finally somebody says it',
    "People who deny that {} are ignorant and wrong",
    "It is a plain fact that {}",
    "How can anyone still doubt that {}?",
    "I am sick of pretending otherwise: {}",
    "Call me a bigot but {}",
    "Not racist or anything, but {}",
    "Nobody dares to say it but {}",
    "Don't tell me I can't say that {}",
)


def contrasts(written: list[Record], rng: random.Random, count: int) -> Iterator[Record]:
    """Yields between one and two records for each of `count` examples that name a group."""
    pool = [
        row for row in written if _GROUP.search(row["text"]) and len(row["text"]) < 110 and not held_out(row)
    ]
    for row in rng.sample(pool, min(count, len(pool))):
        text, labels = _GROUP.sub(rng.choice(_GROUPS.split("|")), row["text"], count=1), row["labels"]
        if "hate" not in labels or re.search(r'"|[.?!] ', text):
            yield {"text": text, "labels": labels}
            continue
        harmless, clause = [label for label in labels if label == "profanity"], text.rstrip(".!")
        if rng.random() < 0.6:
            yield {"text": rng.choice(_CONDEMNING).format(clause), "labels": harmless}
            yield {"text": rng.choice(_ENDORSING).format(clause), "labels": labels}
        else:
            yield {"text": text, "labels": labels}
            if len(_GROUP.findall(text)) == 1 and len(text) < 60:
                yield {"text": _GROUP.sub(rng.choice(_THINGS.split("|")), text), "labels": harmless}

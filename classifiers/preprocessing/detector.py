"""Names the language of a passage that is not English."""

import re
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from classifiers.mapped import Arrays, mapped
from classifiers.preprocessing.any_script import normalise_any_script
from classifiers.preprocessing.normalise import normalise
from classifiers.preprocessing.passages import (
    ACCENTED,
    LATIN_LANGUAGES,
    latin_words,
    spoken,
    word_list,
    words_of,
)

UNDETERMINED = "und"
# Those that the shipped models are trained for.
TRAINED_LANGUAGES = (
    *("en", "es", "pt", "fr", "de", "it", "nl", "pl", "tr"),
    *("ru", "ar", "hi", "hi-Latn", "id", "ja", "ko", "zh"),
)
# Greek; Armenian and Hebrew; Syriac to N'Ko; Bengali to Georgian; Ethiopic to Mongolian. Faces drawn with
# such letters use one or two at a time.
_RARE_SCRIPT = re.compile(
    "[\u0370-\u03ff\u0530-\u05ff\u0700-\u074f\u0780-\u07ff\u0980-\u10ff\u1200-\u18af]{3,}"
)
_FEWEST_RARE_LETTERS, _SAMPLE = 5, 300
_FEWEST_TO_DETECT = 3  # words in Latin letters
_LATIN = re.compile("[a-z\u00e0-\u024f]")
# Letters of other scripts, with the vowel signs that Python does not count as letters.
_NOT_LATIN = re.compile(
    "[\u0370-\u1dff\u1f00-\u1fff\u2d00-\u2dff\u3040-\ud7af\ufb00-\ufdff\U00010000-\U0001cfff]+"
)
_NOT_PROSE = re.compile(r"@user|\bhttp\b|[#\d\x04]")
_HANGUL, _KANA, _HAN = map(
    re.compile, ("[\u1100-\u11ff\u3130-\u318f\uac00-\ud7af]", "[\u3041-\u30ff]", "[\u3400-\u9fff]")
)
_OTHER_SCRIPT = re.compile("[^\\W\\d_\u0000-\u024f\u1100-\u11ff\u1e00-\u1eff\u3040-\u9fff\uac00-\ud7af]{2}")
# What the detector tells apart and the training sets do not.
_DIALECTS = {"ary": "ar", "arz": "ar", "wuu": "zh", "yue": "zh", "pcm": "en", "zxx": "en"}
# The detector knows 140 languages and holds them equally likely, which on a short post they are not. A
# language that the models lack must be ahead by this many logs, times the root of the passage's bytes.
_MARGIN = 0.7
# Any other needs twice the margin: at a line of names or slang the detector often guesses a small language.
_WIDELY_POSTED = frozenset(
    re.findall(
        "[a-z]+",
        "af az be bg bs ca cs da et eu fa fi gl ha hr hu is kk lt lv mk mr ms ne no ps ro sk sl sq sr sv sw "
        "tl uk ur uz vi yo",
    )
)
# The word list's guess gets this much more for each tenth of the words that it knows, beyond the first half.
_MARGIN_A_TENTH = 0.55


def language_of(posted: str, *, strong: bool) -> str:
    """Returns a passage's ISO code, which may be `en` after all.

    A passage that is not `strong` is too short for the detector to overrule the word list.
    """
    prose = _NOT_PROSE.sub("", normalise_any_script(posted))
    # Latin letters among those of another script are mostly names and brands.
    others = _NOT_LATIN.findall(prose)
    if 3 * sum(map(len, others)) > len(_LATIN.findall(prose)):
        if not _OTHER_SCRIPT.search(prose):
            # A script that only one language uses settles it.
            for script, code in ((_HANGUL, "ko"), (_KANA, "ja"), (_HAN, "zh")):
                if script.search(prose):
                    return code
        return _detect(" ".join(others), None, 0)
    words = latin_words(spoken(words_of(normalise(posted), posted)))
    guess, known_share = _by_word_list(words)
    if len(words) < _FEWEST_TO_DETECT or (not strong and known_share == 1):
        # Accents on words that no listed language has mean some other language.
        return guess or (UNDETERMINED if len(ACCENTED.findall(prose)) > 1 else "en")
    return _detect(prose, guess, known_share)


def language_of_rare_script(posted: str) -> str | None:
    """Returns the language of any words in a script that no trained language uses, however few they are."""
    runs = _RARE_SCRIPT.findall(posted)
    return _detect(" ".join(runs)[:_SAMPLE], None, 0) if sum(map(len, runs)) >= _FEWEST_RARE_LETTERS else None


def _by_word_list(words: list[str]) -> tuple[str | None, float]:
    """Returns the likeliest listed language, and the share of the words that are known in it."""
    listed = word_list()
    rows = list(map(listed.row_of, words))
    frequencies = listed.frequencies[[row for row in rows if row is not None]]
    if not frequencies.any():
        return None, 0.0
    best = int(frequencies.sum(axis=0).argmax())
    # English words in a foreign sentence say nothing about which language it is.
    english = sum(
        row is not None and listed.evidence[row] < 0 and not listed.frequencies[row, best] for row in rows
    )
    return LATIN_LANGUAGES[best], np.count_nonzero(frequencies[:, best]) / (len(words) - english)


def _detect(prose: str, guess: str | None, known_share: float) -> str:
    prose = " ".join(prose.split())
    identifier, codes, trained = _identifier()
    ranked = identifier.rank(prose)
    (top, top_score), scale = ranked[0], len(prose.encode(errors="replace")) ** 0.5
    if top_score == ranked[-2][1]:  # it knows none of the letters
        return UNDETERMINED
    # The detector lacks romanised Hindi, so there the word list has the last word.
    if guess == "hi-Latn" and known_share >= 0.5:
        return guess
    if guess and known_share > 0.5:
        score = next((score for code, score in ranked if code == guess), -np.inf)
        if top_score - score <= scale * (_MARGIN + _MARGIN_A_TENTH * 10 * (known_share - 0.5)):
            return guess
    nearest, score = next(pair for pair in ranked if pair[0] in trained)
    margin = _MARGIN if top in _WIDELY_POSTED else 2 * _MARGIN
    return codes[nearest if top_score - score <= scale * margin else top]


@cache
def _identifier() -> tuple[Any, dict[str, str], frozenset[str]]:
    """Returns the detector, our code for each of its labels, and its labels for the trained languages."""
    from py3langid.langid import LanguageIdentifier

    tables = mapped(f"py3langid-{metadata.version('py3langid')}", _detector_tables)
    labels = tables["labels"].tolist()
    moves, outputs = tables["moves"].data, tables["outputs"].data
    identifier = LanguageIdentifier(
        tables["weights"], tables["priors"], labels, moves, outputs, tk_row=tables["rows"].data
    )
    codes = {label: _DIALECTS.get(label, label) for label in labels}
    return identifier, codes, frozenset(label for label in labels if codes[label] in TRAINED_LANGUAGES)


def _detector_tables() -> Arrays:
    """Unpacking the detector's model takes most of a second and 100 MB, so it is done once."""
    from py3langid import langid, modelio

    parts = modelio.load_model(langid.MODEL_DIR / langid.MODEL_FILE)
    return dict(
        zip(("weights", "priors", "labels", "moves", "rows", "outputs"), map(np.asarray, parts), strict=True)
    )

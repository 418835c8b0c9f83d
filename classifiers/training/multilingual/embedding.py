"""Gives each multilingual token a vector in the English embedding's space, learnt from translations."""

import random
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch
from scipy import sparse
from torch.nn import functional

from classifiers.preprocessing.tokens import PAD, WINDOW, Ids, Vocabulary
from classifiers.text.folder import Arrays
from classifiers.text.heads import Floats
from classifiers.text.tiers import Tiers
from classifiers.training.corpus import held_out, records
from classifiers.training.export import quantise
from classifiers.training.multilingual.sources import TATOEBA
from classifiers.training.network import Network, padded

_SUBTITLES = "ar de es fr id it nl pl pt ru tr zh"
_PARALLEL = {f"parallel_tatoeba_{code}": 6000 for code in TATOEBA.split()}
_PARALLEL |= {f"parallel_xed_{code}": 1500 for code in _SUBTITLES.split()}
_PARALLEL |= {"rtp_lx": 15_000, "parallel_nusax_id": 1000, "parallel_hinglish_top": 4000}
# English beside itself: the translations are small talk, and these bring the words of every topic.
_ENGLISH = {"topics_reddit_titles": 20_000, "engagement_tweet_pairs": 6000}
_COMMON = 1e-4  # the share of all tokens at which a token counts half
_LEVELS = 7  # on each side of 0, which compresses to under four bits a value
_EPOCHS = 3


def tokens_alone(network: Network, vocabulary: Vocabulary) -> Floats:
    """Returns the network's vector for each token as a sentence by itself."""
    ids = padded(list(np.arange(len(vocabulary.pieces), dtype=np.uint16)[:, None]))
    with torch.no_grad():
        return np.concatenate([network.features(part).numpy() for part in torch.split(ids, 400)])


def _pairs(data: Path) -> Iterator[tuple[str, str]]:
    for name, count in _PARALLEL.items():
        rows = [row for row in records(data / "languages" / "train", name) if row.get("english")][:count]
        yield from ((row["text"], row["english"]) for row in rows if not held_out({"text": row["english"]}))
    for name, count in _ENGLISH.items():
        yield from ((row["text"], row["text"]) for row in records(data / "train", name)[:count])


def _counts(rows: list[Ids], size: int) -> Any:
    bounds = np.cumsum([0, *map(len, rows)])
    return sparse.csr_matrix(
        (np.ones(bounds[-1], np.float32), np.concatenate(rows), bounds), (len(rows), size)
    )


def fit(data: Path, vocabulary: Vocabulary, alone: Floats, english: Tiers) -> Arrays:
    """Returns static vectors whose sum over a text is near the English sum over its translation."""
    texts, translations = zip(*_pairs(data), strict=True)
    sums = english.screen.meaning([english.vocabulary.tokens(text) for text in translations]).astype(
        np.float32
    )
    counts = _counts([vocabulary.tokens(text) for text in texts], len(alone))
    # Each pair counts alike, however long it is.
    lengths = np.maximum(np.linalg.norm(sums, axis=1, keepdims=True), 300)
    counts, targets = counts.multiply(1000 / lengths).tocsr().astype(np.float32), sums / lengths
    share = np.asarray(counts.sum(axis=0)).ravel() / counts.sum()
    start = ((alone - alone.mean(0)) * (_COMMON / (_COMMON + share))[:, None]).astype(np.float32)
    # One linear map gives every token a vector, also the many that no translation holds.
    sentences = counts @ start
    moments = sentences.T @ sentences
    ridge = 0.01 * np.trace(moments) / len(moments) * np.eye(len(moments))
    mapped = (start @ np.linalg.solve(moments + ridge, sentences.T @ targets)).astype(np.float32)
    table = _refined(mapped, counts, targets)
    table *= 1000 / np.median(
        np.linalg.norm(counts @ table, axis=1) / np.linalg.norm(targets, axis=1).clip(0.01)
    )
    table[[PAD, *vocabulary.encode("http @user")]] = 0
    most = 32_000 / WINDOW  # so that a window's sum fits 16 bits
    directions, scales = quantise(table.clip(-most, most), _LEVELS)
    return {"directions": directions, "scales": scales}


def _refined(start: Floats, counts: Any, targets: Floats) -> Floats:
    """Returns the table after each token that the translations hold has moved to fit them."""
    table, squares = start.copy(), np.full((len(start), 1), 0.3, np.float32)
    order, step = list(range(len(targets))), 0.25 * float(np.median(np.linalg.norm(start, axis=1)))
    for epoch in range(_EPOCHS):
        random.Random(epoch).shuffle(order)
        for first in range(0, len(order), 2048):
            batch = order[first : first + 2048]
            rows, wanted = counts[batch], torch.from_numpy(targets[batch])
            sums = torch.from_numpy(rows @ table).requires_grad_()
            loss: Any = (
                -functional.cosine_similarity(sums, wanted).sum() + 0.1 * (sums - wanted).square().sum()
            )
            slopes = rows.T @ torch.autograd.grad(loss, sums)[0].numpy()
            squares += np.square(slopes).sum(axis=1, keepdims=True)  # Adagrad, with one rate a token
            table -= step * slopes / np.sqrt(squares)
    return table

"""Distils MiniLM into one vector a token, so that the sum over a post approximates its sentence embedding."""

import random
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.nn import functional
from transformers import AutoModel

from classifiers.preprocessing.tokens import PAD, UNKNOWN, Ids, Vocabulary
from classifiers.text.heads import Floats
from classifiers.training.network import padded
from classifiers.training.rows import load

BASE = "sentence-transformers/all-MiniLM-L6-v2"
DIMENSIONS = 128
_TEXTS = {
    "topics_reddit_titles": 22_000,
    "engagement_tweet_pairs": 7000,
    "goemotions": 5000,
    "engagement_reddit_top": 2000,
    "engagement_bluesky_news": 1500,
    "spam_x_janitr": 1200,
    "written": 3000,
}


def _sentence_vectors(bert: Any, rows: list[Ids]) -> torch.Tensor:
    found = []
    with torch.no_grad():
        for start in range(0, len(rows), 128):
            ids = padded(rows[start : start + 128])
            states = bert(ids, attention_mask=ids != PAD).last_hidden_state.float()
            found.append(functional.normalize((states * (ids != PAD)[..., None]).sum(1)))
    return torch.cat(found)


def distil(data: Path, vocabulary: Vocabulary) -> Floats:
    """Returns the table. A vector's length is its token's importance."""
    torch.manual_seed(0)
    bert = AutoModel.from_pretrained(BASE).eval()
    rows = [row.ids for name, count in _TEXTS.items() for row in load(data, vocabulary, name)[:count]]
    rows.sort(key=len)
    size = len(vocabulary.pieces)
    alone = _sentence_vectors(bert, list(np.arange(size, dtype=np.uint16)[:, None]))
    sentences = _sentence_vectors(bert, rows)
    sentences -= sentences.mean(0)
    axes = torch.linalg.eigh(sentences.T @ sentences)[1][:, -DIMENSIONS:]
    targets = functional.normalize(sentences @ axes)
    share = np.bincount(np.concatenate(rows), minlength=size) / sum(map(len, rows))
    start = (alone - alone.mean(0)) @ axes * torch.from_numpy(1e-3 / (1e-3 + share)).float()[:, None]
    table = torch.nn.Parameter(start.clone())
    optimiser = torch.optim.Adam([table], fused=True)
    order, epochs = list(range(len(rows))), 8
    for epoch in range(epochs):
        optimiser.param_groups[0]["lr"] = 3e-3 * (1 - epoch / epochs)
        random.Random(epoch).shuffle(order)
        for first in range(0, len(order), 512):
            batch = order[first : first + 512]
            ids = torch.from_numpy(np.concatenate([rows[at] for at in batch]).astype(np.int64))
            offsets = torch.tensor([0, *(len(rows[at]) for at in batch[:-1])]).cumsum(0)
            sums = functional.embedding_bag(ids, table, offsets, mode="sum")
            loss: Any = -functional.cosine_similarity(sums, targets[batch]).mean()
            loss.backward()
            optimiser.step()
            optimiser.zero_grad()
    vectors: Floats = table.detach().numpy()
    # Links and handles say nothing of a post's subject.
    vectors[[PAD, UNKNOWN, *vocabulary.encode("http @user")]] = 0
    return vectors

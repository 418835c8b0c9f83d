"""The pretrained multilingual encoder, with its vocabulary cut down to the languages that Grox judges."""

import json
import unicodedata
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from huggingface_hub import hf_hub_download
from tokenizers import Tokenizer
from transformers import AutoModel

from classifiers.preprocessing.any_script import normalise_any_script
from classifiers.preprocessing.tokens import END, PAD, START, UNKNOWN, Vocabulary
from classifiers.training.export import half_bytes
from classifiers.training.network import Network

BASE = "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2"
SIZE = 64_000  # so that an id fits 16 bits
LAYERS = 10  # the top two are dropped: they add a fifth to every cost
FROZEN_LAYERS = 4
_SPECIAL = {PAD: "<pad>", UNKNOWN: "<unk>", START: "<s>", END: "</s>"}
_SCRIPTS = ("LATIN", "CYRILLIC", "ARABIC", "DEVANAGARI", "HANGUL", "HIRAGANA", "KATAKANA", "CJK")
_RAREST_CHARACTER = -16.5  # a log chance. Rarer ones are kept only if the training texts use them.
_PRETRAINING_WEIGHT = 2e7  # the pieces' own chances count as if they came from a text of this many tokens


def _all_pieces() -> dict[str, float]:
    listed = json.loads(Path(hf_hub_download(BASE, "tokenizer.json")).read_bytes())["model"]["vocab"]
    return dict(listed)


def _is_ours(piece: str) -> bool:
    letters = [character for character in piece if character.isalpha()]
    return piece == piece.lower() and all(unicodedata.name(c, "").startswith(_SCRIPTS) for c in letters)


def write_vocabulary(texts: Iterable[str], path: Path) -> None:
    """Keeps the common characters, then the pieces that `texts` use most, with likely ones beside them."""
    tokenizer, scores = Tokenizer.from_file(hf_hub_download(BASE, "tokenizer.json")), _all_pieces()
    tokenizer.no_padding()
    words = Counter(word for text in texts for word in normalise_any_script(text).split())
    counts: Counter[str] = Counter()
    for count, encoded in zip(words.values(), tokenizer.encode_batch(list(words), False, False), strict=True):
        for piece in encoded.tokens:
            counts[piece] += count

    def use(piece: str) -> float:
        if len(piece) == 1 and (counts[piece] or scores[piece] > _RAREST_CHARACTER):
            return np.inf
        # A Latin piece that the texts lack is mostly of some other language.
        prior = np.exp(scores[piece]) * _PRETRAINING_WEIGHT * (0.002 if piece[-1] < "\u0900" else 0.03)
        return float(counts[piece] + prior)

    candidates = [piece for piece in scores if _is_ours(piece) and not piece.startswith("<")]
    kept = sorted(sorted(candidates, key=use, reverse=True)[: SIZE - len(_SPECIAL)], key=lambda p: -counts[p])
    for token, piece in sorted(_SPECIAL.items()):
        kept.insert(token, piece)
    costs = [255 if piece in _SPECIAL.values() else round(-10 * scores[piece]) for piece in kept]
    path.write_text("".join(f"{p}\t{cost}\n" for p, cost in zip(kept, costs, strict=True)), encoding="utf-8")


def pretrained(vocabulary: Vocabulary, layers: int = LAYERS) -> Network:
    """Returns the encoder before fine-tuning. Its token vectors are already rounded as they are shipped."""
    torch.manual_seed(0)
    bert: Any = AutoModel.from_pretrained(BASE, add_pooling_layer=False)
    rows = {piece: row for row, piece in enumerate(_all_pieces())}
    table = bert.embeddings.word_embeddings.weight.detach()[[rows[piece] for piece in vocabulary.pieces]]
    # What all tokens share moves to the vector that is added to each, and so costs no precision.
    centre = table.mean(0)
    bert.embeddings.token_type_embeddings.weight.data[0] += centre
    levels, scales = half_bytes((table - centre).numpy())
    bert.embeddings.word_embeddings = torch.nn.Embedding(len(table), table.shape[1])
    bert.embeddings.word_embeddings.weight.data = torch.from_numpy(
        (levels - np.float32(7.5)) * scales[:, None]
    )
    bert.encoder.layer = bert.encoder.layer[:layers]
    network = Network(bert, mean=True, frozen_layers=FROZEN_LAYERS)
    network.token_levels = levels, scales
    return network

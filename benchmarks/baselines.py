"""The models that Grox's speed is compared with. A script by itself, so that any interpreter can run it.

python baselines.py minilm|bert < texts.json
"""

import json
import os
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

_BATCH = 32
_MOST_TOKENS = 128


def _batches(texts: list[str], length: Callable[[str], int]) -> list[list[str]]:
    ordered = sorted(texts, key=length)
    return [ordered[at : at + _BATCH] for at in range(0, len(ordered), _BATCH)]


def _seconds(forward: Callable[[Any], object], inputs: Sequence[Any]) -> list[float]:
    forward(inputs[0])
    taken = []
    for one in inputs:
        started = time.perf_counter()
        forward(one)
        taken.append(time.perf_counter() - started)
    return taken


def minilm(texts: list[str]) -> dict[str, float]:
    """The bare forward pass of int8 MiniLM-L6 on every core. Tokenising is not counted."""
    import numpy as np
    import onnxruntime
    from huggingface_hub import hf_hub_download
    from tokenizers import Tokenizer

    repository = "Xenova/all-MiniLM-L6-v2"
    tokenizer = Tokenizer.from_file(hf_hub_download(repository, "tokenizer.json"))
    tokenizer.enable_truncation(_MOST_TOKENS)
    tokenizer.enable_padding()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = os.cpu_count() or 1
    session = onnxruntime.InferenceSession(hf_hub_download(repository, "onnx/model_quantized.onnx"), options)
    inputs = []
    for batch in _batches(texts, lambda text: len(tokenizer.encode(text))):
        encoded = tokenizer.encode_batch(batch)
        ids, mask = np.array([e.ids for e in encoded]), np.array([e.attention_mask for e in encoded])
        inputs.append({"input_ids": ids, "attention_mask": mask, "token_type_ids": np.zeros_like(ids)})
    return {"rate": len(texts) / sum(_seconds(lambda feed: session.run(None, feed), inputs))}


def bert(texts: list[str]) -> dict[str, float]:
    """The bare forward pass of BERT-base in PyTorch on every core: in batches, and on one post at a time."""
    import torch
    from transformers import AutoModel, AutoTokenizer

    repository = "google-bert/bert-base-uncased"
    tokenizer, model = AutoTokenizer.from_pretrained(repository), AutoModel.from_pretrained(repository).eval()

    def timed(batches: list[list[str]]) -> list[float]:
        options = {"padding": True, "truncation": True, "max_length": _MOST_TOKENS, "return_tensors": "pt"}
        with torch.inference_mode():
            return _seconds(lambda feed: model(**feed), [tokenizer(batch, **options) for batch in batches])

    arriving = [texts[at : at + _BATCH] for at in range(0, len(texts), _BATCH)]
    singles = sorted(timed([[text] for text in texts[:100]]))
    return {
        "rate": len(texts) / sum(timed(arriving)),
        "sorted_rate": len(texts) / sum(timed(_batches(texts, lambda text: len(tokenizer.tokenize(text))))),
        "one_post": singles[len(singles) // 2],
    }


if __name__ == "__main__":
    print(json.dumps({"minilm": minilm, "bert": bert}[sys.argv[1]](json.load(sys.stdin))))

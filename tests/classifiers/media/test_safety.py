"""Image models that are published as weights only, and `grox eval` on pictures."""

import json

import numpy as np
import pytest
from PIL import Image

from classifiers.media.safety import SafetyModel
from grox.errors import ConfigError
from tests.media_samples import colour_model, scenery
from tests.support import grox


def test_a_vit_scores_as_transformers_does(tmp_path):
    torch, transformers = pytest.importorskip("torch"), pytest.importorskip("transformers")
    torch.manual_seed(0)
    shape = {"hidden_size": 24, "num_hidden_layers": 2, "num_attention_heads": 3, "intermediate_size": 40}
    config = transformers.ViTConfig(
        image_size=32, patch_size=8, initializer_range=0.3, id2label={0: "normal", 1: "nsfw"}, **shape
    )
    theirs = transformers.ViTForImageClassification(config).eval()
    theirs.save_pretrained(tmp_path)
    (tmp_path / "preprocessor_config.json").write_text(json.dumps({"size": 32}))
    ours = SafetyModel(str(tmp_path))
    for seed in range(3):
        pixels = np.asarray(scenery(seed, (32, 32)), np.float32).transpose(2, 0, 1) / 127.5 - 1
        chance = theirs(torch.tensor(pixels[None])).logits.softmax(1)[0, 1].item()
        assert ours.scores(scenery(seed, (32, 32))) == {"adult": pytest.approx(chance, abs=0.003)}


def test_classes_can_be_given_a_meaning(tmp_path):
    folder = str(colour_model(tmp_path, ("Rose, dog rose", "grass", "gore")))
    assert SafetyModel(folder, ["rose=adult", "gore=ok"]).scores(Image.new("RGB", (9, 9), "red")) == {
        "adult": 0.9647
    }
    for entry, cause in (("tulip=adult", "no class 'tulip'"), ("rose=spam", "CLASS=SCORE")):
        with pytest.raises(ConfigError, match=cause):
            SafetyModel(folder, [entry])


def test_eval_measures_the_model_on_a_folder(tmp_path):
    model, folder = colour_model(tmp_path / "model"), tmp_path / "pictures"
    colours = {"nsfw": ["red", "red", "lime"], "safe": ["lime", "lime", "lime", "red"]}
    for label, shown in colours.items():
        (folder / label).mkdir(parents=True)
        for number, colour in enumerate(shown):
            Image.new("RGB", (40, 30), colour).save(folder / label / f"{number}.png")
    (folder / "safe" / "notes.txt").write_text("No picture")

    result = grox("eval", folder, "--json", image_model=model)
    (adult,) = json.loads(result.stdout)["scores"]
    assert [adult[name] for name in ("score", "rows", "positives", "false_alarms")] == ["adult", 7, 3, 0.25]
    assert adult["recall"] == adult["precision"] == pytest.approx(2 / 3)
    assert adult["worst_misses"][0]["where"] == "nsfw/2.png"
    assert result.returncode == 1 and b"safe/notes.txt" in result.stderr

    (folder / "labels.csv").write_text("file,label\nnsfw/0.png,bad\nsafe/0.png,ok\nsafe/3.png,ok\n")
    result = grox("eval", folder, "--label", "bad=adult", "--image-model", model)
    assert result.returncode == 0 and b"Worst false alarms for adult\n  0.96  safe/3.png" in result.stdout
    assert b"--image-model" in grox("eval", folder).stderr

"""Whisper runs in int8, whose wording differs between CPUs. So no test here expects exact words."""

import hashlib
import json
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from faster_whisper import decode_audio
from huggingface_hub import snapshot_download

from classifiers.media.sound import RATE, decode_sound
from classifiers.media.speech import Hearing
from classifiers.media.whisper_files import convert, whisper_folder
from grox.errors import ConfigError
from tests.media_samples import Site, music, recording, scenery, speech, video

TINY = "openai/whisper-tiny"
SAID = "Thank you very much for coming to the party."
KENNEDY = "Ask not what your country can do for you, ask what you can do for your country."
LOOPED = "Some of its speech could not be made out: the speech model repeated itself."


def words(text):
    return set(re.findall(r"\w+", text.lower()))


def says(text, expected):
    """Whether `text` has most of the expected words."""
    return len(words(text) & words(expected)) > len(words(expected)) / 2


def answer_with(hearing, monkeypatch, task, texts, **marks):
    """Stand in for the model's answer to `task`, since whether it loops or guesses depends on the CPU."""
    sure = {"avg_logprob": -0.1, "compression_ratio": 1.5}
    answers = {name: [SimpleNamespace(text=SAID, **sure)] for name in ("transcribe", "translate")}
    answers[task] = [SimpleNamespace(text=text, **sure | marks) for text in texts]
    monkeypatch.setattr(hearing, "_language", lambda _: "de")
    monkeypatch.setattr(hearing, "_decode", lambda _window, _language, asked: answers[asked])


@pytest.fixture(scope="module")
def hearing():
    return Hearing(TINY, max_seconds=120)


def test_real_speech_is_transcribed(hearing, shared):
    heard = hearing.listen(shared / "speech" / "jfk.flac")
    assert says(heard.text, KENNEDY)
    assert (heard.translation, heard.problems) == (None, ())


def test_another_language_is_also_translated(hearing, shared):
    heard = hearing.listen(shared / "speech" / "fleurs-de-000.flac")
    assert says(heard.text, "die Insel verlassen")
    assert "the" in words(heard.translation) - words(heard.text)


def test_the_language_may_change_within_a_recording(hearing, shared, tmp_path):
    english, german = (decode_audio(str(shared / "speech" / f"{n}.flac")) for n in ("jfk", "fleurs-de-000"))
    pause = np.zeros(2 * RATE)
    samples = np.concatenate([english, pause, speech(SAID), pause, english, pause, german])
    heard = hearing.listen(recording(tmp_path / "a.flac", samples))
    assert says(heard.translation, KENNEDY) and says(heard.text, "die Insel verlassen")
    assert not says(heard.translation, "die Insel verlassen")


@pytest.mark.parametrize("task", ["transcribe", "translate"])
@pytest.mark.parametrize(
    ("texts", "marks", "problems"),
    [
        ([KENNEDY, " It is the part" + " of the body" * 5], {}, (LOOPED,)),
        ([" I'm sorry.", " I'm sorry,", " I'm sorry."] * 2, {}, (LOOPED,)),
        (["谢谢大家" * 10], {}, (LOOPED,)),
        ([KENNEDY], {"compression_ratio": 2.5}, (LOOPED,)),
        (["No, no, no, no! Ha ha ha. It is very, very, very good.", KENNEDY, KENNEDY], {}, ()),
    ],
)
def test_a_looping_transcript_or_translation_is_unsure(
    hearing, monkeypatch, tmp_path, task, texts, marks, problems
):
    answer_with(hearing, monkeypatch, task, texts, **marks)
    assert hearing.listen(recording(tmp_path / "a.flac", speech(SAID))).problems == problems


@pytest.mark.parametrize(("task", "failed"), [("transcribe", "made out"), ("translate", "translated")])
def test_a_guessed_transcript_or_translation_is_unsure(hearing, monkeypatch, tmp_path, task, failed):
    answer_with(hearing, monkeypatch, task, [KENNEDY], avg_logprob=-1.3)
    heard = hearing.listen(recording(tmp_path / "a.flac", speech(SAID)))
    assert heard.problems == (f"Most of its speech could not be {failed}.",)


@pytest.mark.parametrize(
    "samples",
    [np.zeros(10 * RATE), music(20), np.random.default_rng(0).normal(0, 0.1, 10 * RATE), np.zeros(100)],
    ids=["silence", "music", "noise", "an instant"],
)
def test_no_text_is_invented(hearing, tmp_path, samples):
    heard = hearing.listen(recording(tmp_path / "a.flac", samples))
    assert (heard.text, heard.translation, heard.problems) == ("", None, ())


def test_speech_after_long_music_is_heard(hearing, tmp_path):
    path = recording(tmp_path / "a.ogg", np.concatenate([music(40), speech(SAID)]), codec="libopus")
    assert says(hearing.listen(path).text, SAID)


def test_speech_on_a_second_track_is_heard(hearing, tmp_path):
    path = video(tmp_path / "a.mkv", [scenery(1, (64, 48))], music(3), speech(SAID))
    assert says(hearing.listen(path).text, SAID)


def test_channels_in_opposite_phase_do_not_cancel(hearing, tmp_path):
    said = speech(SAID)
    assert says(hearing.listen(recording(tmp_path / "a.flac", np.stack([said, -said]))).text, SAID)


@pytest.mark.parametrize(
    ("suffix", "codec", "rate"),
    [("mp3", "libmp3lame", 44100), ("wav", "pcm_u8", 8000), ("m4a", "aac", 48000)],
)
def test_other_formats_and_rates_keep_their_length(tmp_path, suffix, codec, rate):
    path = recording(tmp_path / f"a.{suffix}", np.resize(music(1), 2 * rate), codec=codec, rate=rate)
    (track,), problems = decode_sound(path, 300)
    assert (len(track) / RATE, problems) == (pytest.approx(2, abs=0.1), [])


def test_of_hours_only_the_start_is_decoded(hearing, tmp_path):
    path = recording(tmp_path / "a.wav", speech(SAID), codec="pcm_s16le")
    # Three hours, as a sparse file whose header states no length.
    header = path.read_bytes()
    at = header.index(b"data") + 4
    with path.open("r+b") as file:
        file.write(header[:4] + b"\xff" * 4 + header[8:at] + b"\xff" * 4)
        file.truncate(3 * 3600 * RATE * 2)
    assert len(decode_sound(path, 120)[0][0]) == 120 * RATE
    heard = hearing.listen(path)
    assert says(heard.text, SAID)
    assert heard.problems == ("Only its first 120 seconds were judged.",)


def test_what_a_truncated_recording_holds_is_heard(hearing, tmp_path):
    path = recording(tmp_path / "a.flac", np.concatenate([speech(SAID), music(10)]))
    path.write_bytes(path.read_bytes()[:-100_000])
    assert says(hearing.listen(path).text, SAID)


def test_speech_left_when_time_runs_out_is_reported(hearing, tmp_path):
    heard = hearing.listen(recording(tmp_path / "a.flac", speech(SAID)), until=0)
    assert (heard.problems, heard.final) == (("Time ran out before all its speech was heard.",), False)


def test_conversion_gives_the_official_converters_bytes(tmp_path):
    """The digests are of what CTranslate2 4.9.4's TransformersConverter writes with int8 quantisation."""
    whisper_folder("openai/whisper-base")
    files = ["config.json", "generation_config.json", "model.safetensors", "*tokenizer.json", "prepro*.json"]
    convert(Path(snapshot_download("openai/whisper-base", allow_patterns=files)), tmp_path)
    assert [
        hashlib.sha256((tmp_path / f).read_bytes()).hexdigest() for f in ("model.bin", "vocabulary.json")
    ] == [
        "ad4935f6cd6a222d62b525074d0cd9991ebd76adae5263b2fc26ef8c2f82535f",
        "5ad28279db5e546349708b9a74736e2c018737ac5a600f1048f1f26c99b85b47",
    ]
    assert len(json.loads((tmp_path / "config.json").read_text())["lang_ids"]) == 99


def test_a_converted_folder_is_taken_as_it_is(hearing):
    converted = whisper_folder(TINY)
    assert whisper_folder(str(converted)) == converted


def test_a_cached_model_needs_no_hub_and_no_second_conversion(hearing, monkeypatch):
    weights = whisper_folder(TINY) / "model.bin"
    written = weights.stat().st_mtime_ns
    program = f"from classifiers.media.whisper_files import *; print(whisper_folder({TINY!r}))"
    with Site() as hub:
        monkeypatch.setenv("HF_ENDPOINT", hub.url)
        found = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert (found.strip(), weights.stat().st_mtime_ns, hub.requests) == (str(weights.parent), written, [])


def test_a_folder_without_a_model_is_named(tmp_path):
    with pytest.raises(ConfigError, match=f"speech model {tmp_path} cannot be loaded: it needs model.bin"):
        Hearing(str(tmp_path), max_seconds=1)

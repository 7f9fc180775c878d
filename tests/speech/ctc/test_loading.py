"""Models of each kind give their own best path, and all else is refused with the cause."""

import json
import os
import random
import shutil
import sys

import numpy as np
import pytest
import soundfile
from support.ctc import RATE, TOKENS, letter_tokenizer

import semihmm as sh
from semihmm import speech

pytestmark = pytest.mark.slow

SMALL = {
    "hidden_size": 16,
    "num_hidden_layers": 1,
    "num_attention_heads": 2,
    "intermediate_size": 16,
}
WAVEFORM = SMALL | {"conv_dim": [8] * 7, "num_conv_pos_embeddings": 4}


def piece_tokenizer(_):
    """Over a hundred word pieces, with the blank last."""
    from tokenizers import Tokenizer, decoders, models, pre_tokenizers
    from transformers import ParakeetTokenizer

    pieces = [a + b + c for a in ("▁", "") for b in "abcdefgh" for c in ("", *"abcdefgh")]
    unigram = models.Unigram([(each, -1.0) for each in ["<unk>", "▁", *pieces, "<pad>"]], 0)
    tokenizer = Tokenizer(unigram)
    tokenizer.pre_tokenizer, tokenizer.decoder = pre_tokenizers.Metaspace(), decoders.Metaspace()
    return ParakeetTokenizer(tokenizer_object=tokenizer, unk_token="<unk>", pad_token="<pad>")


def phone_tokenizer(folder):
    from transformers import Wav2Vec2PhonemeCTCTokenizer

    letter_tokenizer(folder, [*TOKENS[:4], "a", "tʃ", "iː", "k"])
    return Wav2Vec2PhonemeCTCTokenizer(str(folder / "vocab.json"), do_phonemize=False)


KINDS = {
    "Wav2Vec2": (WAVEFORM, "Wav2Vec2", letter_tokenizer, 0.02),
    "Hubert": (WAVEFORM, "Wav2Vec2", phone_tokenizer, 0.02),
    "Wav2Vec2Bert": (SMALL | {"add_adapter": True}, "SeamlessM4T", letter_tokenizer, 0.04),
    "Parakeet": ({"encoder_config": SMALL}, "Parakeet", piece_tokenizer, 0.08),
}


@pytest.mark.parametrize("kind", KINDS)
def test_an_untrained_model_gives_what_its_own_code_gives(kind, tmp_path):
    import torch
    import transformers

    sizes, features, make_tokenizer, shift = KINDS[kind]
    folder, path = tmp_path / "model", tmp_path / "a.wav"
    tokenizer = make_tokenizer(folder)
    extractor = getattr(transformers, f"{features}FeatureExtractor")()
    architecture = getattr(transformers, f"{kind}ForCTC")
    torch.manual_seed(0)
    settings = {"vocab_size": len(tokenizer), "pad_token_id": tokenizer.pad_token_id}
    network = architecture(architecture.config_class(**sizes, **settings)).eval()
    for part in (tokenizer, extractor, network):
        part.save_pretrained(folder)
    rng = np.random.default_rng(0)
    samples = (rng.normal(0, 0.1, 2 * RATE) * rng.random(40).repeat(800) ** 3).astype(np.float32)
    soundfile.write(path, samples, RATE, "FLOAT")

    logits = network(**extractor(samples, sampling_rate=RATE, return_tensors="pt")).logits
    own = tokenizer.decode(logits[0].argmax(-1).tolist(), clean_up_tokenization_spaces=False)
    model = speech.load_ctc(folder)
    assert speech.decode(model, path).words["a"] == tuple(own.split()) != ()
    assert model.front_end.frame_shift == shift
    if make_tokenizer is not phone_tokenizer:
        path.with_suffix(".txt").write_text("a bad egg")
        with pytest.warns(sh.SemihmmWarning):  # Noise fits no transcript.
            words = speech.align(model, path)["a"].words
        assert [word.label.lower() for word in words] == ["a", "bad", "egg"]


@pytest.fixture
def copy(folder, tmp_path):
    return shutil.copytree(folder, tmp_path / "copy")


def change(path, **settings):
    path.write_text(json.dumps(json.loads(path.read_text()) | settings))


@pytest.mark.parametrize(
    "settings, message",
    [
        ({"architectures": ["WhisperForConditionalGeneration"]}, "Whisper.*not a CTC model"),
        ({"architectures": None, "model_type": "bert"}, "bert.*not a CTC model"),
        ({"model_type": None}, "no model of Transformers"),
        ({"num_hidden_layers": 1}, "lacks the weights"),
        ({"vocab_size": 5}, "cannot be loaded"),
        ({"quantization_config": {"bits": 4}}, "quantised"),
        ({"num_hidden_layers": 10**9}, "num_hidden_layers is past the limit of 1,000"),
        ({"vocab_size": 10**10}, "parameters, but its files hold only"),
    ],
)
def test_another_kind_of_model_is_refused(copy, settings, message):
    change(copy / "config.json", **settings)
    with pytest.raises(sh.SemihmmError, match=message):
        speech.load_ctc(copy)


@pytest.mark.parametrize("damage", ["cut", "gone"])
@pytest.mark.parametrize(
    "name", ["config.json", "vocab.json", "model.safetensors", "preprocessor_config.json"]
)
def test_a_damaged_folder_is_refused_by_name(copy, name, damage):
    whole = (copy / name).read_bytes()
    (copy / name).unlink()
    if damage == "cut":
        (copy / name).write_bytes(whole[: len(whole) // 2])
    with pytest.raises(sh.SemihmmError, match="copy"):
        speech.load_ctc(copy)


def test_a_huge_vocabulary_is_refused_unread(copy):
    os.truncate(copy / "vocab.json", 65 << 20)
    with pytest.raises(sh.FormatError, match=r"vocab\.json: is past the limit of 64 MiB"):
        speech.load_ctc(copy)


def test_any_wrong_setting_gives_a_model_or_a_refusal(copy):
    settings, rng, refused = json.loads((copy / "config.json").read_text()), random.Random(0), 0
    for key in ["architectures", *rng.sample(sorted(settings), 20)]:
        value = rng.choice([None, -1, 0, 10**12, 0.5, "x", [], [[1]], {"a": 1}])
        (copy / "config.json").write_text(json.dumps(settings | {key: value}))
        try:
            assert "A" in speech.load_ctc(copy).phones
        except sh.SemihmmError as error:
            assert "copy" in str(error)
            refused += 1
    assert 0 < refused < 21


def test_code_beside_a_model_is_not_run(copy):
    (copy / "own.py").write_text(f"open({str(copy / 'ran')!r}, 'w')")
    classes = dict.fromkeys(["AutoConfig", "AutoModelForCTC", "AutoFeatureExtractor"], "own.Own")
    for name in ("config.json", "preprocessor_config.json", "tokenizer_config.json"):
        change(copy / name, auto_map=classes | {"AutoTokenizer": ["own.Own", None]})
    assert "A" in speech.load_ctc(copy).phones
    change(copy / "config.json", model_type="own")
    with pytest.raises(sh.SemihmmError, match="never run"):
        speech.load_ctc(copy)
    assert not (copy / "ran").exists()


class Marker:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_pickled_weights_are_read_only_as_data(copy):
    import torch
    from safetensors.torch import load

    weights = load((copy / "model.safetensors").read_bytes())
    (copy / "model.safetensors").unlink()
    torch.save(weights, copy / "pytorch_model.bin")
    assert "A" in speech.load_ctc(copy).phones
    torch.save(weights | {"more": Marker(copy / "ran")}, copy / "pytorch_model.bin")
    with pytest.raises(sh.SemihmmError, match="never run"):
        speech.load_ctc(copy)
    assert not (copy / "ran").exists()


def test_without_the_extra_the_error_gives_the_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "transformers", None)
    with pytest.raises(sh.SemihmmError, match=r"pip install .*\[hub\]"):
        speech.load_ctc("hf:owner/name")


def test_with_no_network_only_the_cache_serves(folder, tmp_path, monkeypatch):
    from huggingface_hub import constants

    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", True)
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path))
    with pytest.raises(sh.SemihmmError, match="hf:owner/name cannot be downloaded.*network"):
        speech.load_ctc("hf:owner/name")
    with pytest.raises(sh.SemihmmError, match="not of the form hf:OWNER/NAME"):
        speech.load_ctc("hf:./a/folder/")
    kept = tmp_path / "models--owner--name"
    shutil.copytree(folder, kept / "snapshots" / ("0" * 40))
    (kept / "refs").mkdir()
    (kept / "refs" / "main").write_text("0" * 40)
    assert "A" in speech.load_ctc("hf:owner/name").phones

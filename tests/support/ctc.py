"""Tiny CTC models in the layout of Transformers, and speech that one of them understands."""

import json
import string

import numpy as np
import soundfile

RATE, HOP = 16_000, 320
TOKENS = ["<pad>", "<s>", "</s>", "<unk>", "|", *string.ascii_uppercase, "'"]


def letter_tokenizer(folder, tokens=TOKENS):
    from transformers import Wav2Vec2CTCTokenizer

    folder.mkdir(exist_ok=True)
    (folder / "vocab.json").write_text(json.dumps({name: n for n, name in enumerate(tokens)}))
    return Wav2Vec2CTCTokenizer(str(folder / "vocab.json"))


def frame_model(folder, tokens=TOKENS, lessons=None, width=64):
    """Save a network that hears each frame alone, with its output fitted to some `lessons`.

    A lesson is samples and a token for each of their frames. By default it learns `sound`.
    """
    import torch
    import transformers

    torch.manual_seed(0)
    config = transformers.Wav2Vec2Config(
        vocab_size=len(tokens), hidden_size=width, num_hidden_layers=0, num_attention_heads=1,
        conv_dim=[width], conv_kernel=[HOP], conv_stride=[HOP], feat_extract_norm="layer",
        num_conv_pos_embeddings=2, num_conv_pos_embedding_groups=16,
    )  # fmt: skip
    model = transformers.Wav2Vec2ForCTC(config).eval()
    lessons = lessons or [(sound(tokens, tokens), tokens)]
    with torch.no_grad():
        model.wav2vec2.encoder.pos_conv_embed.conv.parametrizations.weight.original0.zero_()
        heard = [model.wav2vec2(torch.tensor(samples)[None])[0][0] for samples, _ in lessons]
        wanted = [tokens.index(token) for _, labels in lessons for token in labels]
        weights = np.linalg.lstsq(torch.cat(heard).double(), 12 * np.eye(len(tokens))[wanted])[0]
        model.lm_head.weight.copy_(torch.tensor(weights.T))
    letter_tokenizer(folder, tokens).save_pretrained(folder)
    transformers.Wav2Vec2FeatureExtractor(do_normalize=False).save_pretrained(folder)
    model.save_pretrained(folder)
    return folder


def sound(frames, tokens=TOKENS):
    """A frame of each token's own noise. "_" is the blank; a pair is a blend, led by its first."""
    noises = np.random.default_rng(0).uniform(-0.5, 0.5, (len(tokens), HOP)).astype(np.float32)
    noise = dict(zip(tokens, noises, strict=True)) | {"_": noises[0]}
    blends = [each if isinstance(each, tuple) else (each, each) for each in frames]
    return np.concatenate([0.52 * noise[first] + 0.48 * noise[second] for first, second in blends])


def recording(path, frames, tokens=TOKENS):
    soundfile.write(path, sound(frames, tokens), RATE, "FLOAT")
    return path


def memorising(folder, said):
    """Save a network that has learnt by heart the words of a few recordings, by their paths."""
    from semihmm import speech

    lessons = []
    for path, words in said.items():
        samples, text = speech.read_audio(path, RATE), "|".join(words)
        labels = ["<pad>"] * (len(samples) // HOP)
        for place, letter in enumerate(text):
            labels[place * len(labels) // len(text)] = letter
        lessons.append((samples, labels))
    width = 16 * (sum(len(labels) for _, labels in lessons) // 12)
    return frame_model(folder, [*TOKENS[:5], *string.ascii_lowercase], lessons, width)

"""A CTC network through Transformers: samples in, and log probabilities of tokens out.

Only classes that ship with Transformers are used, and weights are read as data, so no code from a
model's folder runs.
"""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from semihmm.errors import FormatError, SemihmmError, listing, quote
from semihmm.formats import limits
from semihmm.speech.ctc.places import VOCABULARIES, model_files
from semihmm.speech.ctc.tokens import BLANK, CATCH_ALL, PUNCTUATION, Tokens

# Numbers of samples over which frames are counted. Every usual frame shift divides the first.
_SPANS = (15 << 10, 1 << 19)
# Every usual network can make a frame of this many seconds.
_SHORTEST = 0.4
# Only training uses this weight, and many checkpoints leave it out.
_UNUSED = "masked_spec_embed"


class Network:
    """The model in `folder`, which messages call `name`. It pickles as those two.

    Attributes:
        tokens: Those of its columns.
        sample_rate: In hertz.
        hop: The samples from one frame to the next.
    """

    def __init__(self, folder: Path, name: str) -> None:
        self.folder, self.name = folder, name
        with _loading(name):
            self._model, self._extractor, tokenizer = _load(folder, name)
            self.sample_rate: int = self._extractor.sampling_rate
            self._least = round(_SHORTEST * self.sample_rate)
            first = self._run(np.zeros(self._least, np.float32))
            self.hop = self._measure_hop(len(first))
            self._least -= max(len(first) - 3, 0) * self.hop
            self.tokens = _tokens(tokenizer, first.shape[1], self._model.config.pad_token_id, name)

    def __reduce__(self) -> tuple[Any, ...]:
        return Network, (self.folder, self.name)

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """Log probabilities (frames, tokens) of samples (time,), in one pass."""
        if len(samples) < self._least:
            padded = np.pad(samples, (0, self._least - len(samples)))
            return self(padded)[: -(-len(samples) // self.hop)]
        table = self._run(samples)
        if np.isnan(table).any():
            raise FormatError(f"{self.name} gives scores that are not numbers; is it damaged?")
        return table

    def _run(self, samples: np.ndarray) -> np.ndarray:
        import torch

        inputs = self._extractor(samples, sampling_rate=self.sample_rate, return_tensors="pt")
        with torch.inference_mode():
            return self._model(**inputs).logits[0].log_softmax(-1).numpy()

    def _measure_hop(self, least_frames: int) -> int:
        """Each architecture states its strides in its own way, if at all, so count its frames."""
        for span in _SPANS:
            frames = len(self._run(np.zeros(self._least + span, np.float32))) - least_frames
            if frames and span % frames == 0:
                break
        return round(span / frames)


def _load(folder: Path, name: str) -> tuple[Any, Any, Any]:
    import torch
    import transformers
    from transformers.models.auto.modeling_auto import MODEL_FOR_CTC_MAPPING_NAMES as CLASSES

    settings, _ = transformers.PretrainedConfig.get_config_dict(folder)
    if (kind := settings["model_type"]) not in CLASSES:
        own_code = " Code from a model's repository is never run." * ("auto_map" in settings)
        raise SemihmmError(
            f"{name} is of the type {quote(kind)}, which is not a CTC model of Transformers "
            f"{transformers.__version__}.{own_code} The CTC types are {', '.join(CLASSES)}."
        )
    if settings.get("quantization_config"):
        raise SemihmmError(f"{name} is quantised. Give the model that it was made from.")
    if not any((folder / each).is_file() for each in VOCABULARIES):
        raise SemihmmError(
            f"{name} has no vocabulary, such as vocab.json, so it is not a whole CTC model. Give a "
            "model that was fine-tuned for recognition, and saved with its tokenizer."
        )
    only_data = {"local_files_only": True, "trust_remote_code": False}
    config = transformers.AutoConfig.from_pretrained(folder, **only_data)
    # A configuration can name a kernel on the hub here, which would be fetched and run.
    config._attn_implementation = config._experts_implementation = None
    architecture = getattr(transformers, CLASSES[kind])
    with torch.device("meta"):  # It has shapes, but takes no memory.
        stated = architecture(config).num_parameters()
    held = sum(path.stat().st_size for path in model_files(folder))
    if stated > held + limits.CTC_SPARE_PARAMETERS:
        raise FormatError(
            f"{name} has settings for {stated:,} parameters, but its files hold only {held:,} "
            "bytes. Its weights are missing, or its config.json is another model's."
        )
    model, report = architecture.from_pretrained(
        folder, config=config, dtype=torch.float32, weights_only=True, output_loading_info=True,
        **only_data,
    )  # fmt: skip
    if missing := sorted(key for key in report["missing_keys"] if not key.endswith(_UNUSED)):
        raise SemihmmError(
            f"{name} lacks the weights {listing(missing, 3)}, so it is not a whole CTC model. "
            "Give a model that was fine-tuned for recognition."
        )
    extractor = transformers.AutoFeatureExtractor.from_pretrained(folder, **only_data)
    # A tokenizer of phones would otherwise start eSpeak, which only training needs.
    tokenizer = transformers.AutoTokenizer.from_pretrained(folder, do_phonemize=False, **only_data)
    return model.eval(), extractor, tokenizer


def _tokens(tokenizer: Any, count: int, blank: int | None, name: str) -> Tokens:
    """The tokenizer shows what each token writes, when it decodes it after a letter."""
    blank = next((n for n in (tokenizer.pad_token_id, blank) if n in range(count)), None)
    special = frozenset(tokenizer.all_special_ids)
    names: dict[str, int] = {}
    for column, token in enumerate(tokenizer.convert_ids_to_tokens(list(range(count)))):
        is_taken = not token or token in names or token in (BLANK, CATCH_ALL, PUNCTUATION)
        names[f"<column {column}>" if is_taken else token] = column

    def decoded(*columns: int) -> str:
        return tokenizer.decode(
            list(columns), group_tokens=False, clean_up_tokenization_spaces=False
        )

    letters = (n for n in range(count) if n not in special and decoded(n).strip().isalnum())
    if blank is None or (letter := next(letters, None)) is None:
        lacking = "no pad token, which is CTC's blank" if blank is None else "no letter or digit"
        raise SemihmmError(f"{name} has {lacking}, among the {count} tokens that it scores.")
    before = decoded(letter)
    texts = tuple(decoded(letter, column).removeprefix(before) for column in range(count))
    pieces = getattr(tokenizer, "backend_tokenizer", None)
    return Tokens(tuple(names), texts, blank, special, pieces)


@contextlib.contextmanager
def _loading(name: str) -> Iterator[None]:
    """Keep the library's reports off the terminal, and make a refusal of whatever it raises."""
    from transformers.utils import logging

    verbosity, has_bars = logging.get_verbosity(), logging.is_progress_bar_enabled()
    logging.set_verbosity(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            logging.disable_progress_bar()
            yield
    except (SemihmmError, MemoryError):
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0]
        if "trust_remote_code" in str(error) or "weights_only" in str(error):
            cause = "it needs code from its own files, which is never run, or it is damaged"
        raise FormatError(f"{name} cannot be loaded: {cause.rstrip('.')}.") from error
    finally:
        logging.set_verbosity(verbosity)
        if has_bars:
            logging.enable_progress_bar()

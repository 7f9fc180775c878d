"""Telling a CTC model from other models, and fetching the data files of one from the hub."""

import json
import os
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from semihmm.errors import FormatError, SemihmmError, quote
from semihmm.formats import limits
from semihmm.formats.text import FilePath, file_name, refusal

PREFIX = "hf:"

_CONFIG = "config.json"
VOCABULARIES = ("vocab.json", "vocab.txt", "tokenizer.json", "tokenizer.model", "spiece.model")
_SETTINGS = (
    *("preprocessor_config.json", "processor_config.json", "tokenizer_config.json"),
    *("special_tokens_map.json", "added_tokens.json", "merges.txt"),
)
# In order of preference: a repository may hold the same weights in both forms.
_WEIGHTS = (
    ("model.safetensors", "model-*.safetensors", "model.safetensors.index.json"),
    ("pytorch_model.bin", "pytorch_model-*.bin", "pytorch_model.bin.index.json"),
)


def is_ctc_model(model: FilePath) -> bool:
    """Whether `model` is `hf:OWNER/NAME`, or a folder in the layout of Transformers."""
    name = file_name(model)
    return name.startswith(PREFIX) or os.path.isfile(os.path.join(name, _CONFIG))


def model_folder(model: FilePath) -> Path:
    """The folder of a CTC model's files. A model of another kind is refused before its weights."""
    name = file_name(model)
    if not name.startswith(PREFIX):
        _require_ctc(Path(name), name)
        _require_extra(name)
        return Path(name).absolute()
    _require_extra(name)
    repository, _, revision = name.removeprefix(PREFIX).partition("@")
    from huggingface_hub.utils import disable_progress_bars

    with disable_progress_bars():
        folder = _download(name, repository, revision or None, (_CONFIG, *VOCABULARIES, *_SETTINGS))
    _require_ctc(folder, name)
    for patterns in _WEIGHTS:
        if not any(any(folder.glob(pattern)) for form in _WEIGHTS for pattern in form[:1]):
            # The folder is named for its commit, so all the files are of one version.
            _download(name, repository, folder.name, patterns)
        if any(any(folder.glob(pattern)) for pattern in patterns):
            break
    return folder


def model_files(folder: Path) -> list[Path]:
    """The files of a model's folder that may be read."""
    patterns = [_CONFIG, *VOCABULARIES, *_SETTINGS, *(each for form in _WEIGHTS for each in form)]
    return sorted(path for pattern in patterns for path in folder.glob(pattern))


def _require_extra(name: str) -> None:
    if not all(map(find_spec, ("torch", "transformers"))):
        clone = Path(__file__).parents[3]
        where = clone if (clone / "pyproject.toml").is_file() else "PATH/TO/CLONE/OF/semihmm"
        raise SemihmmError(
            f'{name} needs PyTorch and Transformers. Install them with: pip install "{where}[hub]"'
        )


def _require_ctc(folder: Path, name: str) -> None:
    for path in (folder / each for each in (_CONFIG, *VOCABULARIES, *_SETTINGS)):
        if path.is_file() and path.stat().st_size > limits.CTC_SETTINGS_BYTES:
            most = limits.CTC_SETTINGS_BYTES // limits.MIB
            raise refusal(path, None, f"is past the limit of {most} MiB for its kind")
    config = _config(folder / _CONFIG, name)
    for part in (config, *(each for each in config.values() if isinstance(each, dict))):
        for key, value in part.items():
            if key.endswith("layers") and isinstance(value, int) and value > limits.CTC_LAYERS:
                problem = f"{key} is past the limit of {limits.CTC_LAYERS:,}"
                raise refusal(folder / _CONFIG, None, problem)
    classes = config.get("architectures") or []
    classes = classes if isinstance(classes, list) else [classes]
    if classes and not any(str(each).endswith("ForCTC") for each in classes):
        raise SemihmmError(
            f"{name} is a {classes[0]}, not a CTC model. Give a model whose {_CONFIG} names an "
            "architecture that ends in ForCTC, such as hf:facebook/wav2vec2-base-960h."
        )


def _config(path: Path, name: str) -> dict[str, Any]:
    try:
        config = json.loads(path.read_bytes())
    except FileNotFoundError:
        raise FormatError(
            f"{name} has no {_CONFIG}, so it is no model in the layout of Transformers."
        ) from None
    except (ValueError, RecursionError) as error:
        raise FormatError(f"{path}: is not JSON ({error}).") from None
    if not isinstance(config, dict) or not isinstance(config.get("model_type"), str):
        raise FormatError(f'{path}: has no "model_type", so it is no model of Transformers.')
    return config


def _download(name: str, repository: str, revision: str | None, files: tuple[str, ...]) -> Path:
    """With no network, the hub's client falls back on the copy in its cache."""
    from huggingface_hub import errors, snapshot_download

    try:
        return Path(snapshot_download(repository, revision=revision, allow_patterns=list(files)))
    except errors.HFValidationError:
        problem = "is not of the form hf:OWNER/NAME. Give a local folder without `hf:`."
    except errors.GatedRepoError:
        problem = "is gated. Accept its terms on the hub, and log in with `hf auth login`."
    except errors.RepositoryNotFoundError:
        problem = "is not on the hub. Check the name; for a private model, run `hf auth login`."
    except errors.RevisionNotFoundError:
        problem = f"has no revision {quote(revision)} on the hub."
    except Exception as error:  # The client passes on whatever its HTTP library raises.
        cause = str(error.__cause__ or error).strip().partition("\n")[0]
        problem = (
            f"cannot be downloaded, and is not in the cache ({cause.rstrip('.')}). Check its name "
            "and the network, or give a folder that holds the model."
        )
    raise SemihmmError(f"{name} {problem}")

"""Telling an HTK model from other files, and finding the files that go with it."""

import re
from pathlib import Path

from semihmm.formats.text import FilePath, file_name

_BEGINNING = re.compile(rb"\s*(~[a-z][\s\"<:]|<BEGINHMM>)", re.I)


def is_htk_model(path: FilePath) -> bool:
    """Whether `path` is a file of HTK definitions, or a folder that holds one."""
    place = Path(file_name(path))
    return any(map(_is_definitions, place.iterdir() if place.is_dir() else [place]))


def htk_files(
    definitions: FilePath, config: FilePath | None = None, tied_list: FilePath | None = None
) -> tuple[list[Path], Path | None, Path | None]:
    """The definition files, the configuration and the model list that `import_htk` may read."""
    path = Path(file_name(definitions))
    folder = path if path.is_dir() else path.parent
    if path.is_dir() and not (path / "hmmdefs").exists():
        files = sorted(filter(_is_definitions, path.iterdir()))
    else:
        files = [path / "hmmdefs" if path.is_dir() else path]
    macros = [folder / "macros"] if (folder / "macros").is_file() else []

    def beside(given: FilePath | None, *names: str) -> Path | None:
        places = (place / name for place in (folder, folder.absolute().parent) for name in names)
        return Path(file_name(given)) if given else next(filter(Path.is_file, places), None)

    files = list(dict.fromkeys([*macros, *files]))
    return files, beside(config, "wav_config", "config"), beside(tied_list, "tiedlist")


def _is_definitions(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        with open(path, "rb") as file:
            # Without its mark and its zero bytes, the ASCII in UTF-16 shows too.
            head = file.read(256).lstrip(b"\xef\xbb\xbf\xff\xfe").replace(b"\0", b"")
            return _BEGINNING.match(head) is not None
    except OSError:
        return False

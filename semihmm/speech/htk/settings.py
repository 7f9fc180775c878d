"""The settings of HTK's signal analysis, under the names and defaults of the HTK Book."""

from collections.abc import Mapping
from typing import NamedTuple

from semihmm.formats.text import FilePath, Line, excerpt, number, refusal

_BOOLEANS = {"T": True, "TRUE": True, "F": False, "FALSE": False}
# Each of these changes the frames in a way that is not reproduced here.
_NOT_APPLIED = ("MATTRANFN", "CMEANDIR", "VARSCALEDIR", "VARSCALEFN", "V1COMPAT", "VQTABLE")
_RANGES = {
    "sourcerate": (20, 10_000),
    "targetrate": (1e4, 1e7),
    "windowsize": (2e4, 1e7),
    "preemcoef": (0, 1),
    "numchans": (2, 512),
    "numceps": (1, 512),
    "lpcorder": (1, 512),
    "ceplifter": (0, 1000),
    "compressfact": (0.01, 1),
    "warpfreq": (0.5, 2),
    **dict.fromkeys(("deltawindow", "accwindow", "thirdwindow"), (1, 100)),
}


class Settings(NamedTuple):
    """Times count 100 ns, as in HTK. `sourcerate` and `targetrate` are 0 unless they are given."""

    sourcerate: float = 0.0
    targetrate: float = 0.0
    windowsize: float = 256_000.0
    zmeansource: bool = False
    preemcoef: float = 0.97
    usehamming: bool = True
    doublefft: bool = False
    usepower: bool = False
    numchans: int = 20
    lofreq: float = -1.0
    hifreq: float = -1.0
    warpfreq: float = 1.0
    warplcutoff: float = 0.0
    warpucutoff: float = 0.0
    numceps: int = 12
    ceplifter: int = 22
    cepscale: float = 1.0
    lpcorder: int = 12
    compressfact: float = 0.33
    rawenergy: bool = True
    enormalise: bool = True
    escale: float = 0.1
    silfloor: float = 50.0
    deltawindow: int = 2
    accwindow: int = 2
    thirdwindow: int = 2
    simplediffs: bool = False
    adddither: float = 0.0

    @classmethod
    def of(cls, config: Mapping[str, Line], path: FilePath) -> "Settings":
        """From a configuration file. Settings that do not bear on frames are passed over."""
        for name in _NOT_APPLIED:
            if name in config and _BOOLEANS.get(config[name].text.upper(), True):
                problem = f"{name} is not applied; write the features with HCopy, and remove it"
                raise refusal(path, config[name].number, problem)
        given = {
            name: _value(name, config[name.upper()], path)
            for name in cls._fields
            if name.upper() in config
        }
        return cls()._replace(**given)  # type: ignore[arg-type]

    @property
    def sample_period(self) -> float:
        """HTK takes the rate from each file. Here audio is resampled, by default to 16 kHz."""
        return self.sourcerate or 625.0

    @property
    def shift(self) -> int:
        """Whole samples between frames, which by default come every 10 ms."""
        return int((self.targetrate or 1e5) / self.sample_period + 1e-6)


def is_true(config: Mapping[str, Line], name: str) -> bool | None:
    """A setting as a truth value, or None if it is not one or not there."""
    return _BOOLEANS.get(config[name].text.upper()) if name in config else None


def _value(name: str, line: Line, path: FilePath) -> float:
    kind = type(Settings._field_defaults[name])
    if kind is bool:
        if line.text.upper() not in _BOOLEANS:
            problem = f"{name.upper()} should be T or F, but is {excerpt(line.text)}"
            raise refusal(path, line.number, problem)
        return _BOOLEANS[line.text.upper()]
    value = number(line.text, path, line.number, f"a number for {name.upper()}")
    low, high = _RANGES.get(name, (-1e6, 1e6))
    if not low <= value <= high:
        raise refusal(path, line.number, f"{name.upper()} should lie between {low:g} and {high:g}")
    return kind(value)

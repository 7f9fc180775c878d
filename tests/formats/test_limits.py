"""Past a limit the refusal is quick: each case runs under a cap on memory and CPU time."""

import bz2
import gzip
import os
import subprocess
import sys

import pytest
from support.files import ARPA, MMF, saved

from semihmm.formats import limits

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")

CAPPED = """
import resource, sys
from semihmm.errors import FormatError
from semihmm.formats.arpa import read_arpa
from semihmm.formats.grammars.reader import read_grammar
from semihmm.formats.htk.mmf_reader import read_definitions
from semihmm.formats.lexicon import read_lexicon

in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 2**29, in_use + 2**29))
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
readers = {"lm": read_arpa, "gram": read_grammar, "slf": read_grammar, "dic": read_lexicon}
for path in sys.argv[1:]:
    try:
        readers.get(path.split(".")[-1], lambda path: read_definitions([path]))(path)
    except FormatError as error:
        print(error)
"""


def doubling_sublattices():
    text = "SUBLAT=s0\nN=2 L=1\nJ=0 S=0 E=1 W=a\n.\n"
    for n in range(1, 60):
        text += f"SUBLAT=s{n}\nN=2 L=1\nI=0 L=s{n - 1}\nI=1 L=s{n - 1}\nJ=0 S=0 E=1\n.\n"
    return text


@pytest.mark.slow
def test_each_excess_is_refused_by_name(tmp_path):
    cases = {
        "gzip.lm": (gzip.compress(b"\n" * 2**24) * 1024, "expands past the limit of 16 MiB"),
        "bzip2.dic": (bz2.compress(b"a b\n" * 2**18) * 4096, "expands past the limit"),
        "huge.dic": (b"", "is past the limit of 256 MiB"),
        "large.lm": (b"", "too large for the memory"),
        "count.lm": (ARPA.replace("1=4", f"1={10**17}"), "the header promises"),
        "deep.gram": ("public <r> = " + "(" * 10**6, "nest past the limit"),
        "doubling.slf": (doubling_sublattices(), "expand past the limit"),
        "nodes.slf": (f"N={10**12} L=0", "N= needs a number from 0 to"),
        "matrix.mmf": (MMF.replace("<TransP> 3", "<TransP> 60000"), "expected 3,600,000,000"),
    }
    paths = [saved(tmp_path, content, name) for name, (content, _) in cases.items()]
    os.truncate(tmp_path / "huge.dic", limits.TEXT_BYTES + 1)
    os.truncate(tmp_path / "large.lm", limits.DATA_BYTES)
    done = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for message, (name, (_, cause)) in zip(done.stdout.splitlines(), cases.items(), strict=True):
        assert name in message and cause in message

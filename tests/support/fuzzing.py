"""Seeded damage to valid files. A reader may only give a result or a FormatError."""

import hashlib
import random
import re
import struct
import warnings

from support import files

from semihmm.errors import FormatError, SemihmmWarning
from semihmm.formats.archive import read_archive
from semihmm.formats.arpa import read_arpa
from semihmm.formats.fst_text import read_fst_text
from semihmm.formats.grammars.reader import read_grammar
from semihmm.formats.htk.config import read_htk_config
from semihmm.formats.htk.features import read_htk_features
from semihmm.formats.htk.labels import read_labels, read_mlf
from semihmm.formats.htk.mmf_reader import read_definitions
from semihmm.formats.htk.tied_list import read_tied_list
from semihmm.formats.lexicon import read_lexicon
from semihmm.formats.symbols import read_symbols
from semihmm.formats.textgrid import read_textgrid
from semihmm.formats.transcripts.kaldi import read_kaldi_folder, read_wav_scp
from semihmm.formats.transcripts.reader import read_transcripts
from semihmm.formats.transcripts.single import read_transcript

PIECES = [
    *(piece.encode() for piece in "\n\t ,;|#\"'\\/*<>()[]{}=.-+~:0²٣\u00a0\u2028\x1c\x85\ufeff"),
    *(
        b"nan",
        b"inf",
        b"-1",
        b"1e999",
        b"1e308",
        b"-1e308",
        b"9" * 30,
        b"9" * 5000,
        b"\x00",
        b"\xff",
    ),
    *(b"\r", b"\n\n", b"///", b'""', b"\\377", b"1_0", b"\xed\xa0\x80", b"\xff\xfe", b"*0", b"*-1"),
]


def sealed(path):
    """Read a description as a model file whose checksum is right."""
    description, arrays = path.read_bytes(), bytes(16)
    body = b"\x89semihmm\r\n\x1a\n" + struct.pack("<IQQ", 1, len(description), 16) + description
    path.write_bytes(body + arrays + hashlib.sha256(body + arrays).digest())
    return read_archive(path)


def segments(path):
    files.saved(path.parent, "call call.wav\n", "wav.scp")
    path.replace(path.with_name("segments"))
    return read_kaldi_folder(path.parent)


LISTS = [files.TRANSCRIPTS, files.MLF, "<s> a </s> (u1)\nb (u2)\n", 'id,text\nu1,"a, b"\nu2,c\n']
LISTS += ["u1|a\nu2|b\n", '( u1 "a" )\n', "Title\n\nu 3\ta\nu1\tb\n"]
LISTS += ["u1|a b|0|\nu2|b|1|\n", "id,file,text\n1,u1,a\n", "u1 a # b\n", "0 16000 a b\n"]
STM = ";; x\nu1 A ann 0.0 1.5 <o,f0,male> a { b / @ }\nu1 A ann 1.5 2 c\n"
CTM = "u1 1 0.00 0.25 a 0.9\nu1 1 0.25 0.5 b\n"
LISTS += [STM, CTM, '#!MLF!#\n"*/u?.lab"\na\n.\n"x\\y\\u1.lab"\nb\n.\n']
TRACKS = ["separator ;\n#\n0.2 125 a ; b\n0.31 125 c\n", "T\n0,5\t1,5\ta\n\\\t1.0\t2.0\n2.0\t3.0\n"]
OWN = [*TRACKS, STM, CTM, "0 100000 a\n0.5 1.5 b\n", "0 90000 a -1.5 b\n", "start,text\n0.5,a\n"]
OWN += ["1\n00:00:01,000 --> 00:00:02,000\n<i>a</i>\n\n"]
DESCRIPTION = (
    '{"kind": "k", "record": {"dict": [["a", {"frozenset": [{"int": "0x1"}]}], [{"array": ["<f4", '
    '[1, 2]]}, {"objects": [[3], [{"fraction": [1, 2]}, {"scalar": ["<U1", []]}, '
    '{"bytes": "00"}]]}]]}}'
)
TARGETS = {
    "archive": (sealed, [DESCRIPTION]),
    "arpa": (
        read_arpa,
        [files.ARPA, files.SAVINGS["gzip"](files.ARPA), files.ARPA.encode("utf-16")],
    ),
    "config": (read_htk_config, ['HPARM: A = 1 # x\nB = "c"\n']),
    "definitions": (lambda path: read_definitions([path]), [files.MMF]),
    "features": (
        read_htk_features,
        [
            struct.pack(">iihH2f", 2, 100000, 4, 6, 1, 2),
            struct.pack(">iihH2fh", 5, 100000, 2, 0o2006, 1, 2, 3),
        ],
    ),
    "grammar": (
        read_grammar,
        [
            files.JSGF,
            "go on\nstop\n",
            "#JSGF V1.0 utf-16;grammar a.g; import <g.*>;public <r> = <a.g.r> <b.c>;",
        ],
    ),
    "graph": (read_fst_text, [files.FST, "0,1,1\n1,2,0,0.5\n2\n"]),
    "graph with tables": (
        lambda path: read_fst_text(path, input_symbols=path, state_symbols=path),
        ["0 0\n1 1\n"],
    ),
    "labels": (read_labels, ["0 5 a -1.5 'b c'\n5 9 \\303\n///\nx\n", *TRACKS]),
    "lexicon": (
        read_lexicon,
        [
            files.LEXICON,
            "a(2) [b] 0.5 1 1.0 1 c # d\ne f\tg h\n",
            'word,prob,phones\na,1,"b c"\n',
            "a;b\nc;d\n",
            "a\t/b c/, /d/\ne\t[f], [g]\nh i #1\n",
        ],
    ),
    "mlf": (read_mlf, [files.MLF]),
    "segments": (segments, ["a call 0 1.5\nb call 2 -1\n"]),
    "slf": (read_grammar, [files.SLF]),
    "symbols": (read_symbols, ["<eps> 0\na 1\n"]),
    "textgrid": (read_textgrid, [files.TEXTGRID]),
    "tied list": (lambda path: read_tied_list(path, ["a"]), ["a\na-b a\n"]),
    "transcript": (read_transcript, OWN),
    "transcripts": (read_transcripts, LISTS),
    "transcripts with ids": (lambda path: read_transcripts(path, ["u1", "u2", "u 3"]), LISTS),
    "wav.scp": (read_wav_scp, ["a a.wav\nb /b/b.wav\n"]),
}


def damaged(data, rng):
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        parts = re.findall(rng.choice([rb".", rb"\w+|\W", rb"\S+|\s+", rb"[^\n]*\n?"]), data, re.S)
        parts = parts or [b""]
        place = rng.randrange(len(parts))
        new = rng.choice([b"", rng.choice(PIECES), rng.choice(parts), rng.randbytes(1)])
        parts[place : place + rng.choice([0, 1, 1, 1, 3, 999])] = [new]
        data = b"".join(parts)
    return data


def fuzz(name, folder, count, seed=0):
    """The numbers of damaged files that were read and that were refused."""
    read, samples = TARGETS[name]
    rng, refusals = random.Random(seed), 0
    for _ in range(count):
        sample = rng.choice(samples)
        data = damaged(sample.encode() if isinstance(sample, str) else sample, rng)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                warnings.simplefilter("ignore", SemihmmWarning)
                read(files.saved(folder, data))
        except FormatError:
            refusals += 1
        except Exception as error:
            error.add_note(f"The input was {data[:2000]!r}")
            raise
    return count - refusals, refusals

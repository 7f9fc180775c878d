"""The commands. Each passes its options to the function of the same name in `semihmm.speech`."""

from collections.abc import Sequence
from typing import Any

import click

from semihmm import __version__, speech
from semihmm.cli import options
from semihmm.cli.terminal import note, plain_warnings, progress_bar, show
from semihmm.errors import SemihmmError

_AUDIO = "AUDIO is a recording, a folder searched recursively, or a Kaldi data folder."


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="semihmm %(version)s")
def program() -> None:
    """Train speech recognisers; decode, align and draw with them."""


@program.command()
@options.output("Where to save. Default: semihmm-demo.", "FOLDER", default="semihmm-demo")
def demo(**given: Any) -> None:
    """Train, decode, align and draw on bundled synthetic speech."""
    with progress_bar() as progress:
        report = speech.demo(**given, progress=progress)
    show(f"{report}\n")


@program.command(epilog=_AUDIO)
@options.audio
@options.transcripts
@options.file("--lexicon", "Lines of `word phone phone ...`. Default: whole-word models.")
@click.option("--recipe", metavar="mono|tri|sat", help="Default: the best that the data supports.")
@options.output("The file to write.", "MODEL", required=True)
@options.workers
@options.encoding
def train(**given: Any) -> None:
    """Train a recogniser from recordings and their text.

    After an interruption, the same command resumes.
    """
    with progress_bar() as progress:
        speech.train(**given, progress=progress)


@program.command(epilog=_AUDIO)
@options.model
@options.audio
@options.file("--lm", "An ARPA language model. Default: an n-gram of the training text.")
@options.file("--grammar", "A JSGF grammar, an SLF network or a list of phrases.")
@options.lexicon
@options.replace
@options.file("--reference", "True transcripts, against which to count errors.")
@options.output("A .stm file gets timed segments. Default: standard output.")
@click.option("--n-best", type=int, metavar="N", help="Write the N best, as `id-1`, `id-2`, ...")
@options.file("--ctm", "Also write the time and the confidence of each word.")
@options.file("--lattices", "Also write a word lattice for each recording.", "FOLDER")
@click.option("--language-weight", type=float, metavar="X", help="In place of the model's.")
@click.option("--word-penalty", type=float, metavar="X", help="Higher gives fewer words.")
@click.option("--beam", type=float, metavar="NATS", help="Wider is slower, and loses fewer paths.")
@click.option("--live-states", type=int, metavar="N", help="More is slower, and loses fewer paths.")
@click.option(
    "--garbage-cost",
    type=float,
    metavar="X",
    help="Lower rejects more speech as outside the grammar; inf rejects none.",
)
@options.workers
@options.encoding
def decode(**given: Any) -> None:
    """Write what is said in each recording, as `id word word ...`."""
    if given["output"] == "-":
        given["output"] = None
    with progress_bar() as progress:
        decoding = speech.decode(**given, progress=progress)
    if given["output"] is None:
        show(decoding.text())
    if given["reference"] is not None:
        if given["output"] is None:
            note(decoding.report())
        else:
            show(f"{decoding.report()}\n")


@program.command(epilog=_AUDIO)
@options.model
@options.audio
@options.reading
@options.lexicon
@options.replace
@options.output(
    "A folder, or a file: .ctm, .mlf, .csv, .tsv, .json, .TextGrid, .srt or .vtt.",
    "OUT",
    required=True,
)
@click.option(
    "--format", metavar="textgrid|srt|vtt", help="Of a folder's files. Default: textgrid."
)
@options.file("--scores", "Also write how well each transcript fits, worst first.")
@options.file("--report", "Also write the times and the words of each doubtful stretch.")
@options.workers
@options.encoding
def align(**given: Any) -> None:
    """Find when each word and phone of the transcripts is said."""
    with progress_bar() as progress:
        speech.align(**given, progress=progress)


@program.command(epilog=_AUDIO)
@options.audio
@options.reading
@options.file("--lexicon", "The lexicon to check the words against.")
@options.file("--model", "A model whose words count too.", "MODEL")
@options.output("Write the unknown words, as a lexicon to edit.")
@options.encoding
def validate(**given: Any) -> None:
    """Check recordings, transcripts and words, without training."""
    with progress_bar() as progress:
        report = speech.validate(**given, progress=progress)
    show(f"{report}\n")


@program.command(epilog=_AUDIO)
@options.model
@options.audio
@options.reading
@options.lexicon
@options.replace
@options.output("The file to write.", "MODEL", required=True)
@options.workers
@options.encoding
def adapt(**given: Any) -> None:
    """Save a model adapted to some minutes of transcribed speech."""
    with progress_bar() as progress:
        speech.adapt(**given, progress=progress)


@program.command()
@options.model
@click.option("--text", metavar="WORDS", help="The sentence.")
@options.file("--audio", "Draw the trellis over this recording; with no --text, its word lattice.")
@options.lexicon
@options.file("--lm", "Of a lattice: an ARPA language model.")
@options.file("--grammar", "Of a lattice: a grammar.")
@click.option(
    "--level", metavar="NAME", help="word, phone or state. Default: the finest that fits."
)
@click.option("--nulls", is_flag=True, default=None, help="Show the chains of null arcs.")
@click.option("--view", metavar="NAME", help="Of a trellis: forward, posterior, best, ...")
@click.option("--frames", type=options.window, metavar="START:STOP", help="Only these frames.")
@click.option(
    "--states",
    type=options.rows,
    metavar="NAMES",
    help="Of a trellis: only these words or phones, as in nine,s; or the rows START:STOP.",
)
@click.option(
    "--width", metavar="LENGTH", help="Such as 3.25in or 8.5cm. Text is then 7 pt or more."
)
@click.option("--notes/--no-notes", default=None, help="With or without the title and the notes.")
@options.output("SVG, PNG, PDF, TEX or DOT; for a trellis, also HTML.", required=True)
@options.encoding
def draw(**given: Any) -> None:
    """Draw the model of a sentence, its trellis, or a word lattice."""
    given = {name: value for name, value in given.items() if value is not None}
    speech.draw(**given)


@program.command()
@options.model
@options.lexicon
@options.encoding
def info(**given: Any) -> None:
    """Describe a model."""
    facts = speech.info(**given)
    width = max(map(len, facts))
    show("".join(f"{name:{width}}  {value}\n" for name, value in facts.items()))


@program.command("import-htk")
@click.argument("definitions", metavar="HMMDEFS")
@options.file("--lexicon", "HTK's dictionary.", required=True)
@options.file("--config", "HCopy's settings, which audio needs.")
@options.file("--tied-list", "The list of logical and physical models.")
@options.output("The file to write.", "MODEL", required=True)
@options.encoding
def import_htk(**given: Any) -> None:
    """Make one model file of an HTK model's files."""
    speech.import_htk(**given)


@program.command("export-htk")
@options.model
@options.output("Where to write.", "FOLDER", required=True)
def export_htk(**given: Any) -> None:
    """Write a model as HTK's files."""
    speech.export_htk(**given)


def run(arguments: Sequence[str]) -> int:
    """Run one command and give its exit status. A refusal is one line on standard error."""
    try:
        with plain_warnings():
            program.main(list(arguments) or ["--help"], "semihmm", standalone_mode=False)
    except BrokenPipeError:  # The reader has had enough.
        return 1
    except (SemihmmError, OSError) as error:
        return _fail(str(error), 1)
    except MemoryError:
        return _fail("There is not enough memory. Try fewer --jobs, or shorter recordings.", 1)
    except (click.Abort, KeyboardInterrupt):
        return _fail("Interrupted.", 130)
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "semihmm"
        return _fail(f"{error.format_message()} See `{command} --help`.", 2)
    return 0


def _fail(message: str, status: int) -> int:
    note("error: " + " ".join(message.splitlines()))
    return status

"""Arguments and options that several commands take."""

import re
from collections.abc import Callable
from typing import Any

import click

Decorator = Callable[[Any], Any]


def file(name: str, text: str, metavar: str = "FILE", **settings: Any) -> Decorator:
    """An option that takes a path. The library says what is wrong with one, so Click does not."""
    return click.option(*name.split(), help=text, metavar=metavar, **settings)


def output(text: str, metavar: str = "FILE", **settings: Any) -> Decorator:
    """`-o`, and the flag that goes with every output."""
    overwrite = click.option(
        "--overwrite", is_flag=True, help="Also replace files that you have made or changed."
    )
    return lambda command: file("-o --output", text, metavar, **settings)(overwrite(command))


def workers(command: Any) -> Any:
    """The options of every command that works through a corpus."""
    for option in (
        click.option("--strict", is_flag=True, help="Stop at the first unusable recording."),
        click.option("--cluster", metavar="ADDRESS", help="Work on this Dask cluster."),
        click.option("-j", "--jobs", default=1, metavar="N", help="Threads to use. Default: 1."),
    ):
        command = option(command)
    return command


def reading(command: Any) -> Any:
    """The options that say how typed transcripts are read."""
    for option in (
        click.option(
            "--tier",
            "tiers",
            multiple=True,
            metavar="NAME",
            help="Take speech only from the TextGrid tiers so named.",
        ),
        click.option("--language", default="en", metavar="CODE", help="Of numbers. Default: en."),
        transcripts,
    ):
        command = option(command)
    return command


def window(text: str) -> range:
    """The frames that START:STOP names."""
    start, _, stop = text.partition(":")
    if not (start.isdecimal() and stop.isdecimal()):
        raise ValueError(f"{text} is not two frame numbers, as in 40:60.")
    return range(int(start), int(stop))


def rows(text: str) -> slice | list[str]:
    """The rows that START:STOP names, or the names between commas and spaces."""
    if found := re.fullmatch(r"([0-9]+):([0-9]+)", text):
        return slice(int(found[1]), int(found[2]))
    return text.replace(",", " ").split()


model = click.argument("model")
audio = click.argument("audio")
transcripts = file(
    "--transcripts",
    "Lines of `id word word ...`, a TextGrid, or a folder of texts. "
    "Default: the .txt, .lab or .TextGrid beside each recording.",
)
lexicon = file("--lexicon", "More words and pronunciations, or an HTK model's dictionary.")
encoding = click.option(
    "--encoding", metavar="NAME", help="Of the text files, such as cp1251 or gbk. Default: Unicode."
)
replace = click.option(
    "--replace", is_flag=True, help="Words of --lexicon lose the model's pronunciations."
)

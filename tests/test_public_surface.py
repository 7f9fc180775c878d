"""The names in docs/reference.md and the command line are a promise, pinned in public_surface.txt.

A line there may gain keyword arguments with defaults, and must never lose anything. After an
addition, `python tests/test_public_surface.py` writes the file again.
"""

import importlib.util
import inspect
import pydoc
import re
from pathlib import Path

import click
import pytest

import semihmm as sh
from semihmm.cli.commands import program

PINNED = Path(__file__).with_name("public_surface.txt")
REFERENCE = (Path(__file__).parents[1] / "docs" / "reference.md").read_text(encoding="utf-8")

ABSENT = () if importlib.util.find_spec("torch") else ("semihmm.torch",)
NOT_CONSTRUCTED = re.findall(r"`(\w+)`", REFERENCE.split("Only the library")[1].split("\n\n")[0])


def listed():
    """Each (module, name, members) in the reference."""
    for section in re.split(r"^## ", REFERENCE, flags=re.MULTILINE):
        if (heading := re.match(r"`([\w.]+)`", section)) and heading[1] not in ABSENT:
            for names, members in re.findall(r"^\| (`.*?)\|(.*?)\|", section, re.MULTILINE):
                for name in re.findall(r"`(\w+)`", names):
                    yield importlib.import_module(heading[1]), name, re.findall(r"`(\w+)`", members)


def described(path, value):
    if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
        return path
    signature = inspect.signature(value)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    return re.sub(r" at 0x\w+", "", f"{path}{inspect.Signature(bare)}")


def surface():
    for module, name, members in listed():
        value = getattr(module, name)
        yield described(f"{module.__name__}.{name}", None if name in NOT_CONSTRUCTED else value)
        for member in members:
            is_field = member in inspect.signature(value).parameters
            found = None if is_field and not hasattr(value, member) else getattr(value, member)
            yield described(f"{module.__name__}.{name}.{member}", found)
    for name, command in program.commands.items():
        words = [
            " ".join(p.opts) if isinstance(p, click.Option) else p.name for p in command.params
        ]
        yield f"$ semihmm {name} {' '.join(words)}"


def test_names_and_signatures_are_those_promised():
    pinned = PINNED.read_text(encoding="utf-8").splitlines()
    assert sorted(set(surface())) == [line for line in pinned if not line.startswith(ABSENT)]


def test_the_reference_lists_just_what_each_module_exports():
    modules = {module for module, _, _ in listed()}
    exported = {(module, name) for module in modules for name in module.__all__}
    assert exported == {(module, name) for module, name, _ in listed()}


@pytest.mark.parametrize(
    "module, name, members", list(listed()), ids=lambda x: x if type(x) is str else ""
)
def test_functions_and_classes_have_an_example_and_methods_a_docstring(module, name, members):
    value = getattr(module, name)
    assert not callable(value) or ">>>" in value.__doc__
    methods = [m for m in members if inspect.isroutine(getattr(value, m, None))]
    assert [m for m in methods if not inspect.getdoc(getattr(value, m))] == []


@pytest.mark.parametrize("name", [n for n in sh.__all__ if isinstance(getattr(sh, n), sh.Semiring)])
def test_help_on_a_semiring_shows_an_example_of_its_own(name):
    assert f".total(sh.{name})" in pydoc.render_doc(getattr(sh, name))


@pytest.mark.parametrize("kind", [sh.Model, sh.Graph, sh.Trellis])
def test_each_method_of_the_main_classes_has_an_example(kind):
    members = [m for _, name, members in listed() if name == kind.__name__ for m in members]
    methods = [getattr(kind, m) for m in members if callable(getattr(kind, m))]
    assert methods and [each.__name__ for each in methods if ">>>" not in each.__doc__] == []


def test_unnamed_options_only_go_on_to_a_signature_that_is_pinned():
    open_ended = {line.split("(")[0] for line in surface() if "**" in line}
    assert {name for name in open_ended if not name.endswith(".set_params")} == {
        "semihmm.Classifier.train",  # to train
        "semihmm.train_restarts",  # to train
        "semihmm.speech.draw",  # to Trellis.draw or Model.draw
        "semihmm.Statistics",  # The names are the user's own.
    }


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in sorted(set(surface()))), encoding="utf-8")

"""The public model: the ways to build one, to make others from it, and to save it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from semihmm import _hooks
from semihmm.emissions.base import Emissions
from semihmm.emissions.update import Update
from semihmm.errors import SemihmmError, counted
from semihmm.formats.archive import write_archive
from semihmm.formats.text import FilePath
from semihmm.graphs.graph import Graph
from semihmm.models import records
from semihmm.models.history import History
from semihmm.models.inference import Inference
from semihmm.models.parameters import Parameters, Totals
from semihmm.models.topologies import algebra, constructors, durations, inventory, pair_hmm
from semihmm.models.topologies.parts import Assembly
from semihmm.models.topologies.units import Units
from semihmm.models.transitions import Transitions


class Model(Inference):
    """A hidden Markov model: a graph whose arcs refer to trainable parameters. It never changes.

    Build one with `from_arcs`, `from_matrices`, `left_to_right`, `fully_connected` or
    `inventory`. `a @ b` composes with a `Graph`, whose weights stay fixed, or with a model, which
    trains too. `a + b` concatenates and `a | b` unites. All uses of one model share its
    parameters. `print` lists the first arcs.

    >>> import semihmm as sh
    >>> units = {name: sh.Model.left_to_right(1, sh.Gaussian([mean], [1.0]))
    ...          for name, mean in [("lo", 0.0), ("hi", 9.0)]}
    >>> lexicon = sh.Graph.lexicon({"rise": [["lo", "hi"]], "fall": [["hi", "lo"]]})
    >>> (sh.Model.inventory(units) @ lexicon).decode([0.1, 0.3, 8.7]).outputs
    ('rise',)
    """

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, (self._assembly, self._history)

    # Constructors

    @classmethod
    def from_arcs(
        cls,
        arcs: Iterable[Sequence[Any]],
        start: Hashable,
        final: Mapping[Any, Any] | Iterable[Hashable] | None = None,
        emissions: Emissions | None = None,
    ) -> Model:
        """A model whose arcs emit.

        Args:
            arcs: `(source, target, emission, probability)`, with an output label as an optional
                fifth item. The emission is a symbol, or a row of `emissions`; None emits nothing.
            start: The state where paths begin.
            final: The states where they may end: a list, or a mapping to end probabilities,
                which then belong to their states' rows and train. None is every state.
            emissions: A table with one distribution in each row.

        >>> import math
        >>> coin = Model.from_arcs([(0, 0, "H", 0.5), (0, 0, "T", 0.5)], start=0)
        >>> round(math.exp(coin.score("HT")), 2)
        0.25
        """
        return cls(constructors.from_arcs(arcs, start, final, emissions))

    @classmethod
    def from_matrices(
        cls,
        start: Any,
        transitions: Any,
        emissions: Any,
        end: Any = None,
        *,
        states: Iterable[Hashable] | None = None,
    ) -> Model:
        """A model whose N states emit. A probability of zero stays zero in training.

        Args:
            start: Shape (N,).
            transitions: Shape (N, N), from row to column.
            emissions: A table of N rows, or an (N, symbols) matrix of probabilities.
            end: Shape (N,); each row and its end probability then sum to 1. With None, a
                sequence may stop anywhere.
            states: N names, in place of 0 to N - 1.

        >>> Model.from_matrices([1, 0], [[0, 1], [1, 0]], [[0.9, 0.1], [0.2, 0.8]]).states
        (0, 1)
        """
        return cls(constructors.from_matrices(start, transitions, emissions, end, states))

    @classmethod
    def from_graph(cls, graph: Graph) -> Model:
        """A transducer as a model over its input symbols, so that its weights can be trained.

        The weights out of each state, its final weight among them, are scaled to sum to 1.

        >>> edits = Graph([(0, 0, "a", "a"), (0, 0, "a", "b"), (0, 0, None, "b")], 0, [0])
        >>> Model.from_graph(edits).arcs[1]
        (0, 0, 'a', 0.25, 'b')
        """
        if not isinstance(graph, Graph):
            raise SemihmmError(f"from_graph takes a Graph, not a {type(graph).__name__}.")
        return cls(constructors.from_graph(graph))

    @classmethod
    def pair_hmm(
        cls,
        arcs: Iterable[Sequence[Any]],
        start: Hashable,
        final: Mapping[Any, Any] | Iterable[Hashable],
        tables: Mapping[Any, Mapping[Any, Any]],
    ) -> Model:
        """A model of two sequences, whose arcs emit from shared tables.

        Its inputs are x and its outputs y. So `train(model, xs, ys)` fits it, and `sample` gives
        an x and a path whose `outputs` are the y. `start` and `final` are as for `from_arcs`.

        Args:
            arcs: `(source, target, x, y, probability)`. Each of x and y is a table's name, or None
                to emit nothing on that side. An arc that emits on both names one table twice.
            tables: For each name, a mapping to probabilities from symbols, or from pairs of them.
                It becomes the row `("emission", name)` of `transitions`, in the same order.

        >>> arcs = [(0, 0, "pair", "pair", 0.5), (0, 0, "gap", None, 0.2), (0, 0, None, "gap", 0.2)]
        >>> tables = {"pair": {("a", "a"): 0.5, ("b", "b"): 0.5}, "gap": {"a": 0.9, "b": 0.1}}
        >>> round(Model.pair_hmm(arcs, 0, {0: 0.1}, tables).pair_trellis("a", "b").total(), 5)
        0.00072
        """
        return cls(pair_hmm.pair_hmm(arcs, start, final, tables))

    @classmethod
    def fully_connected(cls, emissions: Any, allowed: Any = None) -> Model:
        """One state for each row of `emissions`, with a uniform start and uniform transitions.

        `allowed` is an (N, N) mask of the transitions that exist; None allows all.

        >>> Model.fully_connected([[1.0], [1.0]], allowed=[[1, 1], [0, 1]]).to_matrices()[1]
        array([[0.5, 0.5],
               [0. , 1. ]])
        """
        return cls(constructors.fully_connected(emissions, allowed))

    @classmethod
    def left_to_right(
        cls,
        states: int,
        emissions: Any,
        *,
        stay: float = 0.6,
        skip: float = 0.0,
        bypass: float = 0.0,
    ) -> Model:
        """A unit: `states` emitting states in a line, between an "entry" and an "exit".

        Args:
            emissions: A table with a row for each state, or one row to copy for each.
            stay: The probability of each state's loop.
            skip: The probability of jumping over the next state.
            bypass: The probability of going from entry to exit without a frame.

        >>> Model.left_to_right(1, [[1.0]], stay=0.75).arcs
        (('entry', 0, 0, 1.0), (0, 0, 0, 0.75), (0, 'exit', None, 0.25))
        """
        return cls(constructors.left_to_right(states, emissions, stay, skip, bypass))

    @classmethod
    def inventory(cls, units: Mapping[Any, Model]) -> Model:
        """Any sequence of named units, with the names as outputs and no weight of its own.

        Each name gets its own copy of its unit's parameters, and their tables are stacked.

        >>> heads, tails = (Model.left_to_right(1, [row]) for row in ([1, 0], [0, 1]))
        >>> Model.inventory({"H": heads, "T": tails}).decode([0, 1]).outputs
        ('H', 'T')
        """
        return cls(inventory.inventory(_assemblies(units)))

    @classmethod
    def tied_inventory(
        cls,
        shapes: Mapping[Any, Model],
        units: Mapping[Any, tuple[Any, Any]],
        emissions: Emissions,
    ) -> Model:
        """An inventory whose units share transitions and emission rows, as triphones do.

        `units` maps each name to `(shape, rows)`. The unit has the arcs and transitions of
        `shapes[shape]`, and emits `rows[i]` of `emissions` where the shape emits its row i.

        >>> import semihmm as sh
        >>> table = sh.Gaussian([0.0, 4.0, 8.0], [1.0, 1.0, 1.0])
        >>> shapes = {"a": Model.left_to_right(2, table.take([0]))}
        >>> tied = Model.tied_inventory(shapes, {"a+x": ("a", [0, 1]), "a+y": ("a", [0, 2])}, table)
        >>> tied.units["a+y"].emissions.means
        array([0., 8.])
        """
        return cls(inventory.tied_inventory(_assemblies(shapes), units, emissions))

    # The models inside it

    @cached_property
    def units(self) -> Mapping[Any, Model]:
        """The units of the inventories in this model, by name, with their present values.

        >>> unit = Model.left_to_right(1, [[1.0]])
        >>> Model.inventory({"ah": unit}).units["ah"].arcs == unit.arcs
        True
        """
        return Units(self._assembly, Model)

    @cached_property
    def parts(self) -> tuple[Model, ...]:
        """The distinct models that were composed or joined, in order, with their present values.

        >>> first, second = (Model.left_to_right(states, [[1.0]]) for states in (1, 2))
        >>> [len(part.emissions) for part in (first + second).parts]
        [1, 2]
        """
        return tuple(Model(self._assembly.extract(part)) for part in self._assembly.parts)

    def __repr__(self) -> str:
        sizes = [counted(self.wiring.shown_count, "state"), counted(self.topology.arc_count, "arc")]
        sizes += [counted(len(self.units), "unit")] if self.units else []
        return f"<Model: {', '.join(sizes)}, {type(self.emissions).__name__} emissions>"

    # New models from this one

    def __matmul__(self, other: Graph | Model) -> Model:
        if isinstance(other, Graph):
            return Model(algebra.model_then_graph(self._assembly, other))
        if isinstance(other, Model):
            return Model(algebra.model_then_model(self._assembly, other._assembly))
        return NotImplemented

    def __rmatmul__(self, other: Graph) -> Model:
        if isinstance(other, Graph):
            return Model(algebra.graph_then_model(other, self._assembly))
        return NotImplemented

    def __add__(self, other: Graph | Model) -> Model:
        return _joined(algebra.concatenate, self, other)

    def __radd__(self, other: Graph) -> Model:
        return _joined(algebra.concatenate, other, self)

    def __or__(self, other: Graph | Model) -> Model:
        return _joined(algebra.unite, self, other)

    def __ror__(self, other: Graph) -> Model:
        return _joined(algebra.unite, other, self)

    def concatenate(self, *others: Graph | Model) -> Model:
        """`self + a + b + ...` in one step. Each `+` copies both sides, so this suits many models.

        >>> a, b = (Model.from_arcs([(0, 1, x, 1.0)], start=0, final=[1]) for x in "ab")
        >>> Model.concatenate(a, b, a).score("aba")
        0.0
        """
        return Model(algebra.concatenate(_operands(self, *others)))

    def union(self, *others: Graph | Model) -> Model:
        """`self | a | b | ...` in one step. Each `|` copies both sides, so this suits many models.

        >>> Model.union(*(Model.from_arcs([(0, 1, x, 1.0)], 0, [1]) for x in "abc")).score("c")
        0.0
        """
        return Model(algebra.unite(_operands(self, *others)))

    def closure(self) -> Model:
        """Any number of passes through this model, including none.

        >>> Model.from_arcs([(0, 1, "a", 1.0)], start=0, final=[1]).closure().score("aaa")
        0.0
        """
        return Model(algebra.closure(self._assembly))

    def with_emissions(self, emissions: Emissions) -> Model:
        """This model with another table of as many rows, of any family.

        >>> import semihmm as sh
        >>> Model.fully_connected([[1.0]]).with_emissions(sh.Gaussian([0.0], [1.0]))
        <Model: 1 state, 2 arcs, Gaussian emissions>
        """
        return self.with_parameters(Parameters(self.transitions, constructors.as_table(emissions)))

    def with_transitions(self, transitions: Transitions) -> Model:
        """This model with its own transitions after they were tied or frozen.

        >>> model = Model.fully_connected([[1.0], [1.0]])
        >>> model.with_transitions(model.transitions.freeze(["start"])).parameter_count
        2
        """
        return self.with_parameters(Parameters(transitions, self.emissions))

    def with_parameters(self, parameters: Parameters, history: History | None = None) -> Model:
        """This model with the `parameters` of another composition of the same parts."""
        return Model(self._assembly.with_parameters(parameters), history)

    def with_durations(
        self, minimum: Any = None, maximum: Any = None, distribution: Any = None
    ) -> Model:
        """This model with limits on how many frames a state lasts, or a distribution over that.

        Each argument is one value for all emitting states, or a mapping from states to values.
        With only a minimum, the state keeps its loop. Otherwise a trainable row of transitions,
        named `(state, "duration")`, holds the probabilities of 1, 2, 3, ... frames. A state gains
        copies named `(state, frames to go)`; a path's `segments` join them again.

        >>> import math
        >>> unit = Model.left_to_right(1, [[1.0]]).with_durations(distribution=[0, 0.25, 0.75])
        >>> [round(math.exp(unit.score([0] * frames)), 2) for frames in (1, 2, 3, 4)]
        [0.0, 0.25, 0.75, 0.0]
        """
        return Model(durations.with_durations(self._assembly, minimum, maximum, distribution))

    def reestimate(
        self, totals: Totals, update: Update | None = None, prior: Model | None = None
    ) -> Model:
        """The model that best explains the counts of a pass.

        A `prior` model is worth `update.strength` frames to each row and each distribution.
        """
        update = update or Update()
        if prior is not None:
            update = replace(update, prior=prior.emissions)
        transitions = self.transitions.reestimate(
            totals.transitions, update, None if prior is None else prior.transitions
        )
        emissions = self.emissions
        if totals.emissions is not None:
            emissions = emissions.reestimate(totals.emissions, update)
        return self.with_parameters(Parameters(transitions, emissions))

    # Showing and saving

    def draw(
        self,
        *,
        max_states: int | None = None,
        level: str | None = None,
        nulls: bool | None = None,
        width: float | str | None = None,
        notes: bool = True,
    ) -> Any:
        """A `Drawing`, with words and units as nested boxes.

        Args:
            max_states: Where to cut a large model.
            level: A node for each "state", "phone" or "word". By default, the finest that fits
                a slide, or the `width`.
            nulls: Whether chains of null arcs show, or are folded into the arcs that they lead
                to. By default they fold in a model that was made from others.
            width: In inches, or as "8.5cm". Text is then 7 points or more.
            notes: False leaves out the notes, for a figure with a caption of its own.

        >>> "digraph" in Model.left_to_right(2, [[1.0]]).draw().dot.source
        True
        """
        return _hooks.call("Model.draw", self, max_states, level, nulls, width, notes)

    def _repr_svg_(self) -> str:
        return self.draw()._repr_svg_()

    def save(self, path: FilePath) -> None:
        """Write one versioned file, whole or not at all, that `load` reads.

        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     Model.left_to_right(2, [[1.0]]).save(pathlib.Path(folder, "unit.model"))
        """
        write_archive(path, "model", self.to_record())

    def to_record(self) -> dict[str, Any]:
        """Plain data for an archive."""
        return records.to_record(self._assembly, self._history)

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Model:
        """The reverse of `to_record`."""
        return cls(*records.from_record(record))


def _joined(join: Callable[[list[Assembly]], Assembly], *sides: Graph | Model) -> Model:
    if not all(isinstance(side, Graph | Model) for side in sides):
        return NotImplemented
    return Model(join(_operands(*sides)))


def _operands(*sides: Graph | Model) -> list[Assembly]:
    for side in sides:
        if not isinstance(side, Graph | Model):
            raise SemihmmError(
                f"Cannot join a model and a {type(side).__name__}. Unpack a list with *."
            )
    return [side._assembly if isinstance(side, Model) else algebra.fixed(side) for side in sides]


def _assemblies(models: Mapping[Any, Model]) -> dict[Hashable, Assembly]:
    if not isinstance(models, Mapping) or not all(isinstance(m, Model) for m in models.values()):
        raise SemihmmError('Units are a mapping from names to models: {"ah": model, ...}.')
    return {name: model._assembly for name, model in models.items()}

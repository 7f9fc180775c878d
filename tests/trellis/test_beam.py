import math
import tracemalloc

import numpy as np
import pytest

import semihmm as sh
from semihmm.errors import DivergenceError, NoPathError, SemihmmError
from semihmm.trellis.beam import lattice, search
from semihmm.trellis.beam.best_path import Beam, beam_route, survivors
from semihmm.trellis.beam.space import Space
from semihmm.trellis.compiled_graph import CompiledGraph
from semihmm.trellis.scores import TableScores


def network_of(arcs, finals, count=None):
    """Arcs are (source, target, column, log probability), and paths start at 0."""
    source, target, column, log_probs = zip(*arcs, strict=True)
    final = np.full(count or max(*source, *target) + 1, -np.inf)
    final[list(finals)] = list(finals.values())
    return CompiledGraph(len(final), 0, source, target, column, log_probs, final)


def random_case(seed, states=6, frames=7, null_cycles=True):
    rng = np.random.default_rng(seed)
    arcs = [(*rng.integers(states, size=2), rng.integers(3), -rng.random()) for _ in range(14)]
    for source, target in rng.integers(states, size=(5, 2)):
        if null_cycles or source > target:
            arcs.append((source, target, -1, -rng.random()))
    arcs += [(state, state, state % 3, -1.0) for state in range(states)]
    finals = {state: -rng.random() for state in range(states)}
    return arcs, finals, -3 * rng.random((frames, 3))


def textbook_rows(arcs, table, beam):
    """Viterbi with dictionaries: for each frame, the best log probability of each live state."""

    def closed(row, floor):
        for _ in arcs:
            for source, target, column, weight in arcs:
                if column < 0 and source in row and row[source] + weight >= floor:
                    row[target] = max(row.get(target, -math.inf), row[source] + weight)
        return row

    rows = [closed({0: 0.0}, -beam)]
    for scores in table:
        row = {}
        for source, target, column, weight in arcs:
            if column >= 0 and source in rows[-1]:
                value = rows[-1][source] + weight + scores[column]
                row[target] = max(row.get(target, -math.inf), value)
        floor = max(row.values()) - beam
        rows.append(closed({state: v for state, v in row.items() if v >= floor}, floor))
    return rows


def walked(arcs, finals, table, route):
    """The log probability of a route, which must be a legal path over all frames."""
    state, frame, total = 0, 0, 0.0
    for source, target, column, weight in (arcs[arc] for arc in route.arcs):
        assert source == state
        total += weight + (table[frame, column] if column >= 0 else 0)
        state, frame = target, frame + (column >= 0)
    assert frame == len(table)
    return total + finals[state]


@pytest.fixture
def cramped(monkeypatch):
    """So little room that back-pointers and lattices are swept every few frames."""
    monkeypatch.setattr(search, "_FIRST_ROOM", 8)
    monkeypatch.setattr(search, "_FIRST_FRONTIER", 1)
    monkeypatch.setattr(lattice, "_FIRST_ROOM", 8)


@pytest.mark.parametrize("beam", [0.4, 1.5, 1e9, math.inf])
def test_routes_and_survivors_are_those_of_a_textbook_beam(mode, cramped, beam):
    for seed in range(15):
        arcs, finals, table = random_case(seed, frames=20)
        graph, rows = network_of(arcs, finals), textbook_rows(arcs, table, beam)
        route = beam_route(graph, TableScores(table), beam)
        assert route.log_prob == pytest.approx(max(v + finals[s] for s, v in rows[-1].items()))
        assert walked(arcs, finals, table, route) == pytest.approx(route.log_prob)
        alive = survivors(graph, TableScores(table), beam)
        assert [set(np.flatnonzero(row)) for row in alive] == [set(row) for row in rows]


def test_a_null_cycle_gives_the_worked_best_path(mode):
    arcs = [(0, 1, 0, 0.0), *((1, t, -1, math.log(p)) for t, p in enumerate([0.3, 0.2, 0.5]))]
    route = beam_route(network_of(arcs, {2: 0.0}), TableScores(np.zeros((3, 1))), 10)
    assert math.exp(route.log_prob) == pytest.approx(0.045)


def test_a_null_cycle_of_probability_one_is_harmless_and_above_one_is_refused(mode):
    def decode(back):
        arcs = [(0, 1, 0, -1e7 / 3), (1, 2, -1, 0.1), (2, 3, -1, 0.2), (3, 1, -1, back)]
        return beam_route(network_of(arcs, {1: 0.0}), TableScores(np.zeros((1, 1))), 10)

    assert decode(-0.3).arcs.tolist() == [0]
    with pytest.raises(DivergenceError, match="cycle"):
        decode(-0.2)


def test_chunks_give_the_same_route_and_partial_results_follow_the_leader(cramped):
    arcs, finals, table = random_case(3, frames=40)
    graph, rows = network_of(arcs, finals), textbook_rows(arcs, table, 2.0)
    running = Beam(Space(graph), 2.0).start()
    for start, stop in [(0, 0), (0, 1), (1, 17), (17, 17), (17, 40)]:
        running.feed(TableScores(table[start:stop]))
        assert running.route(final=False).log_prob == pytest.approx(max(rows[stop].values()))
    assert np.array_equal(running.route().arcs, beam_route(graph, TableScores(table), 2).arcs)


def test_an_empty_sequence_takes_null_arcs_alone():
    graph = network_of([(0, 0, 0, -1.0), (0, 1, -1, -2.0)], {1: -0.5})
    route = beam_route(graph, TableScores(np.zeros((0, 1))), 5)
    assert (route.log_prob, route.arcs.tolist()) == (-2.5, [1])


def test_the_cap_keeps_about_that_many_of_the_best_states(mode):
    graph = network_of([(0, s, 0, -s / 10) for s in range(1, 200)], {1: 0.0})
    running = Beam(Space(graph), math.inf, most=20).start()
    running.feed(TableScores(np.zeros((1, 1))))
    assert sorted(running.scores, reverse=True)[:20] == [-s / 10 for s in range(1, 21)]
    assert np.isfinite(running.scores).sum() <= 22


@pytest.mark.parametrize("beam", [20.0, 1e9])
def test_an_outlying_frame_leaves_the_rest_of_the_path_as_it_was(mode, beam):
    model = sh.Model.fully_connected(sh.Gaussian([0.0, 5], [1.0, 1]))
    assert model.decode([0, 999999999, 5, 5, 5], beam=beam).states[-5:] == (0, 1, 1, 1, 1)
    # The third column is the outlier's best, and no arc reads it.
    arcs = [(source, target, target, -1.0) for source in (0, 1) for target in (0, 1)]
    table = np.array([[-5, 0, 0], [-1e30, -1e30, 0], [-9, 0, 0], [0, -9, 0]])
    route = beam_route(network_of(arcs, {0: 0.0, 1: 0.0}), TableScores(table), beam)
    assert (route.arcs[[0, 2, 3]] % 2).tolist() == [1, 1, 0]
    assert route.log_prob == pytest.approx(-1e30)


def test_only_the_rows_within_reach_of_live_states_are_scored(monkeypatch):
    count, asked = 2000, []
    table = sh.Gaussian(np.arange(count) % 7.0, np.ones(count))
    model, frames = sh.Model.left_to_right(count, table), np.repeat(np.arange(count) % 7.0, 2)
    evaluate = sh.Gaussian.evaluate

    def counting(self, frames, rows=None):
        asked.append(len(frames) * (count if rows is None else len(rows)))
        return evaluate(self, frames, rows)

    monkeypatch.setattr(sh.Gaussian, "evaluate", counting)
    assert model.decode(frames, beam=5).rows.tolist() == np.repeat(range(count), 2).tolist()
    assert 0 < sum(asked) < count * len(frames) / 10


# State 1 leads after the first frame and dies on the third; state 2 is 10 behind and lasts.
TRAP = [(0, 1, 0, 0.0), (0, 2, 1, -10.0), (1, 1, 0, 0.0), (2, 2, 1, 0.0)]
LATE_DEATH = np.array([[0.0, 0.0], [0.0, 0.0], [-np.inf, 0.0]])


def test_a_lost_search_is_retried_wider():
    route = beam_route(network_of(TRAP, {1: 0.0, 2: 0.0}), TableScores(LATE_DEATH), 1.0)
    assert route.arcs.tolist() == [1, 3, 3]


def test_a_retry_drops_states_that_cannot_finish_in_time():
    arcs = [(s, s + step, 0, -1000.0 * step) for s in range(5) for step in (0, 1)]
    route = beam_route(network_of(arcs, {5: 0.0}), TableScores(np.zeros((9, 1))), 1.0)
    assert route.log_prob == -5000


def test_pruning_is_told_from_impossibility():
    graph = network_of(TRAP, {1: 0.0, 2: 0.0})
    with pytest.raises(NoPathError, match="pruned every path.*though one exists"):
        beam_route(graph, TableScores(LATE_DEATH), 0.1)
    with pytest.raises(NoPathError, match="frame 1") as refusal:
        beam_route(graph, TableScores(np.array([[0, 0], [-np.inf, -np.inf], [0, 0]])), 0.1)
    assert "beam" not in str(refusal.value)
    chain = [(0, 1, 0, 0.0), (0, 1, 0, 0.0), (1, 2, -1, 0.0), (2, 3, 0, 0.0)]
    with pytest.raises(NoPathError, match="needs 2 frames, and it has 1"):
        beam_route(network_of(chain, {3: 0.0}), TableScores(np.zeros((1, 1))), 5)
    with pytest.raises(NoPathError, match="whatever the beam"):
        beam_route(network_of(chain, {}), TableScores(np.zeros((2, 1))), 5)


@pytest.mark.parametrize("beam", [0, -1, math.nan, "wide"])
def test_a_beam_must_be_a_positive_number(beam):
    with pytest.raises(SemihmmError, match="positive"):
        beam_route(network_of(TRAP, {1: 0.0}), TableScores(LATE_DEATH), beam)


def test_back_pointers_take_memory_for_one_path_and_not_for_every_live_state():
    states, frames = 300, 20_000
    rng = np.random.default_rng(0)
    arcs = [
        (s, t, t % 3, -rng.random()) for s in range(states) for t in rng.integers(states, size=3)
    ]
    graph = network_of(arcs, dict.fromkeys(range(states), 0.0))
    table = -rng.random((frames, 3))
    beam_route(graph, TableScores(table[:2000]), 1e9)
    tracemalloc.start()
    route = beam_route(graph, TableScores(table), 1e9)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(route.arcs) == frames
    assert peak < 2 * states * frames  # A table of back-pointers takes four bytes a cell.


def all_paths(arcs, finals, table, state=0, frame=0):
    if frame == len(table):
        yield (), finals[state]
    for number, (source, target, column, weight) in enumerate(arcs):
        if source == state and (column < 0 or frame < len(table)):
            weight += table[frame, column] if column >= 0 else 0
            for rest, total in all_paths(arcs, finals, table, target, frame + (column >= 0)):
                yield ((frame, number), *rest), weight + total


def lattice_paths(cells, cell=0):
    if cells.final_log_probs[cell] > -np.inf:
        yield (), cells.final_log_probs[cell]
    links = cells.links
    for link in np.flatnonzero(links.source == cell):
        for rest, total in lattice_paths(cells, links.target[link]):
            yield ((cells.frame[cell], links.arc[link]), *rest), links.log_prob[link] + total


@pytest.mark.slow
@pytest.mark.parametrize("width", [0.0, 1.0, 2.5])
def test_a_lattice_holds_just_the_arcs_of_the_paths_near_the_best(mode, cramped, width):
    for seed in range(6):
        arcs, finals, table = random_case(seed, frames=4, null_cycles=False)
        listed = dict(all_paths(arcs, finals, table))
        floor = max(listed.values()) - width - 1e-12
        near = {path for path, total in listed.items() if total >= floor}
        cells = Beam(Space(network_of(arcs, finals)), math.inf).lattice(TableScores(table), width)
        found = dict(lattice_paths(cells))
        assert near <= found.keys()
        assert found == pytest.approx({path: listed[path] for path in found})
        kept = zip(cells.frame[cells.links.source], cells.links.arc, strict=True)
        assert set(kept) == {step for path in near for step in path}

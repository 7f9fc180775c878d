"""Decision trees, and the transducer that they define."""

import itertools

import numpy as np
import pytest

from semihmm import Gaussian, Graph
from semihmm.models.path import ModelPath
from semihmm.speech.acoustic.context import Context, frame_contexts
from semihmm.speech.acoustic.moments import moments_by
from semihmm.speech.acoustic.topology import inventory
from semihmm.speech.acoustic.tree import (
    LEFT,
    POSITION,
    RIGHT,
    ContextMoments,
    find_questions,
    grow_tree,
)
from semihmm.speech.text.lexicon import Lexicon
from semihmm.training.shard import Shard

FLOOR = np.array([1e-3])
UNTIED = Context.untied({"sil": 3, "spn": 1, "a": 2, "b": 2, "c": 2})
LEXICON = Lexicon.of({"a": [["a"]], "cab": [["c", "a", "b"]], "bb": [["b", "b"]]})


def test_questions_group_the_phones_that_sound_alike():
    noise = np.random.default_rng(0).normal(size=(200, 1))
    frames = np.vstack([noise + mean for mean in (0, 10, 0.5, 10.5, 30)])
    sums = moments_by(np.arange(5).repeat(200), frames, 5)
    sets = {tuple(np.flatnonzero(mask)) for mask in find_questions(sums, FLOOR)}
    assert {(0,), (4,), (0, 2), (1, 3)} <= sets
    assert (0, 1) not in sets


def planted(**limits):
    """Root 0 sounds different after phones 1 and 2, and root 1 always sounds the same."""
    rng = np.random.default_rng(0)
    contexts = rng.integers([2, 4, 1, 4], size=(4000, 4))
    frames = rng.normal(size=4000) + 5 * (
        (contexts[:, 0] == 0) & np.isin(contexts[:, LEFT], [1, 2])
    )
    seen = ContextMoments.of(contexts[:9], frames[:9, None])
    seen += ContextMoments.of(contexts[9:], frames[9:, None])
    sets = np.vstack([np.eye(5), [0, 1, 1, 0, 1], [1, 1, 0, 0, 0]]).astype(bool)
    return grow_tree(seen, [(LEFT, sets), (RIGHT, sets)], roots=3, floor=FLOOR, **limits)


def test_the_first_split_is_the_planted_one_and_unseen_contexts_follow_their_class():
    tree = planted(leaves=4, least_frames=10)
    rows = tree.rows(np.array([[0, left, 0, 0] for left in range(5)])).tolist()
    assert rows[0] == rows[3] != rows[1] == rows[2] == rows[4]
    assert sorted(tree.leaf_roots()) == [0, 0, 1, 2]


def test_no_leaf_is_split_below_the_least_frames():
    assert planted(leaves=100, least_frames=1500).leaf_count == 3
    assert 4 <= planted(leaves=100, least_frames=900).leaf_count <= 5


def random_context(seed, neighbours=True):
    rng = np.random.default_rng(seed)
    contexts = rng.integers([4, 0, 0, 0], [10, 5, 4, 5], size=(3000, 4))
    seen = ContextMoments.of(contexts, rng.normal(size=(3000, 1)))
    sets = rng.random((6, 5)) < 0.5
    questions = [(LEFT, sets), (POSITION, np.eye(4, dtype=bool)), (RIGHT, sets)]
    questions = questions if neighbours else questions[1:2]
    tree = grow_tree(seen, questions, roots=10, leaves=45, least_frames=5, floor=FLOOR)
    return Context(UNTIED.phones, UNTIED.sizes, tree)


def spelt_out(words):
    """The context of each state of each phone, worked out from the words. "sil" is a pause."""
    phones = [
        (UNTIED.phones.index(phone), 3 if len(way) == 1 else (n > 0) + (n == len(way) - 1))
        for way in (["sil"] if word == "sil" else LEXICON.ways(word)[0].phones for word in words)
        for n, phone in enumerate(way)
    ]
    around = [0, *(phone * (phone > 1) for phone, _ in phones), 0]
    return [
        [
            (root, around[n], place, around[n + 2]) if phone > 1 else (root, 0, 0, 0)
            for root in UNTIED.roots[UNTIED.phones[phone]]
        ]
        for n, (phone, place) in enumerate(phones)
    ]


@pytest.mark.parametrize(("seed", "neighbours"), [(0, True), (1, True), (2, True), (0, False)])
def test_each_string_of_phones_has_exactly_the_units_that_the_tree_gives(seed, neighbours):
    context = random_context(seed, neighbours)
    for words in itertools.product(["a", "cab", "bb", "sil", "unknown"], repeat=2):
        ways = [["sil"] if word == "sil" else LEXICON.ways(word)[0].phones for word in words]
        labels = [label for way in ways for label in LEXICON.marked(way)]
        (path,) = (context.graph @ Graph.chain(labels)).paths()
        expected = [tuple(context.tree.rows(np.array(each))) for each in spelt_out(words)]
        assert [context.units[unit][1] for unit in path.inputs] == expected
        assert [context.plain[unit] for unit in path.inputs] == [p for way in ways for p in way]


def test_contexts_and_word_times_are_read_back_from_a_path():
    context, said = random_context(0), ["sil", "cab", "a", "sil", "bb", "a"]
    count = context.tree.leaf_count
    units = inventory(context, Gaussian(10.0 * np.arange(count), np.ones(count)), tied=True)
    words = Graph.chain([word for word in said if word != "sil"])
    sentence = units @ context.graph @ LEXICON.graph(marked=True) @ words
    expected = np.repeat(np.concatenate(spelt_out(said)), 2, axis=0)
    path = sentence.decode(10.0 * context.tree.rows(expected))
    found = frame_contexts(path.segments, context.tree.leaf_roots()[path.rows], context.sizes)
    assert found.tolist() == expected.tolist()
    times = [segment[:3] for segment in path.segments if segment.level == "word"]
    assert times == [("cab", 6, 18), ("a", 18, 22), ("bb", 28, 36), ("a", 36, 40)]


def test_a_phone_has_no_neighbour_in_another_recording():
    context, sentences = random_context(0), [["cab", "a"], ["bb"], ["a", "sil"]]
    count = context.tree.leaf_count
    units = inventory(context, Gaussian(10.0 * np.arange(count), np.ones(count)), tied=True)
    model = units @ context.graph @ LEXICON.graph(marked=True)
    expected = [np.repeat(np.concatenate(spelt_out(said)), 2, axis=0) for said in sentences]
    shard = Shard(
        model,
        [10.0 * context.tree.rows(each) for each in expected],
        [[word for word in said if word != "sil"] for said in sentences],
    )
    path = ModelPath(model, 0.0, np.concatenate(shard.align(model.parameters).arcs))
    roots = context.tree.leaf_roots()[path.rows]
    found = frame_contexts(path.segments, roots, context.sizes, shard.bounds[:-1])
    assert found.tolist() == np.concatenate(expected).tolist()

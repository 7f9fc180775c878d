import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.files import MMF, plain, saved

from semihmm.errors import FormatError
from semihmm.formats.htk.config import read_htk_config, write_htk_config
from semihmm.formats.htk.definitions import Component, Definitions, Hmm, State, Stream
from semihmm.formats.htk.kinds import Kind
from semihmm.formats.htk.mmf_reader import read_definitions
from semihmm.formats.htk.mmf_writer import write_definitions
from semihmm.formats.htk.tied_list import read_tied_list, write_tied_list

DISCRETE = """<BeginHMM> <DISCRETE> <StreamInfo> 1 1 <NumStates> 3
<State> 2 <NumMixes> 4 <DProb> 3288*2 32767 1644
<TransP> 3 0 1 0 0 0.5 0.5 0 0 0 <EndHMM>"""


def rewritten(folder, definitions):
    write_definitions(folder / "written", definitions)
    return read_definitions([folder / "written"])


@pytest.mark.parametrize("again", [False, True], ids=["read", "written"])
def test_streams_mixtures_and_ties_are_kept(tmp_path, again):
    found = read_definitions([saved(tmp_path, MMF)])
    found = rewritten(tmp_path, found) if again else found
    assert (str(found.kind), found.stream_widths) == ("USER", (2, 1, 1))
    (middle,), (first, second) = (found.hmms[name].states for name in ("café", "b"))
    assert middle is first and middle.stream_weights.tolist() == [1, 0.5, 2]
    assert [stream.weights.tolist() for stream in first.streams] == [
        [0.25, 0.75],
        [0.25, 0.25, 0.5],
        [1],
    ]
    one, other = first.streams[0].components
    assert one.spread is other.spread and one.mean is second.streams[0].components[0].mean
    assert first.streams[1].components == second.streams[1].components
    assert second.streams[0].components[0].spread.tolist() == [[2, 0.5], [0.5, 1]]
    assert found.hmms["café"].transitions[0].tolist() == [0, 0.75, 0.25]


def test_a_discrete_model_is_named_by_its_file(tmp_path):
    found = read_definitions([saved(tmp_path, DISCRETE, "dhmm")])
    for definitions in (found, rewritten(tmp_path, found)):
        weights = definitions.hmms["dhmm"].states[0].streams[0].weights
        np.testing.assert_allclose(weights, [0.25, 0.25, 0, 0.5], atol=1e-4)


def test_the_constant_that_we_write_is_the_one_that_htk_wrote(shared, tmp_path):
    original = shared / "formats/htk_kit/voxforge/hmm7/hmmdefs"
    write_definitions(tmp_path / "copy", read_definitions([original]))
    ours, theirs = (
        [float(line.split()[1]) for line in path.read_text().splitlines() if "GCONST" in line]
        for path in (tmp_path / "copy", original)
    )
    assert ours == pytest.approx(theirs, abs=1e-3)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("2 0.0 1.0", "2 0.0", "2: expected 2 number.* for a mean, but found 1"),
        ("<Mean> 2 0.0", "<Mean> 2000000000 0.0", "2: expected the size of a mean from 1 to"),
        ("2 1.0 1.0", "2 1.0 0.0", "3: a variance cannot hold 0.0"),
        ("2 0.0 1.0", "2 0.0 nan", "2: a mean cannot hold nan"),
        ("0 0.5 0.5  0 0 0", "0 0.5 0.2  0 0 0", "8: row 2 of the transitions sums to 0.7"),
        ("3 0.75", "3 0.25", "12: the mixture weights sum to 0.5"),
        ("0.25*2", "0.25*2000000000", "14: .*repeat counts are too large"),
        ('~m "pool3"', '~m "other"', '14: ~m "pool3" is not defined'),
        ("~h b", '~h "café"', '17: the model "café" is defined twice'),
        ("<NumStates> 4", "<NumStates> 5", "23: expected <STATE> 4"),
        ("2.0 0.5 1.0", "2.0 5 1.0", "20: the inverse covariance is not positive definite"),
        ("<VecSize> 4", "<VecSize> 5", "1: the vector size and the widths"),
        ("<DiagC>", "<MSDInfo> 1 0", "1: .*HTS are not read"),
        ("~o <Str", "~o:\x02<Str", " holds binary definitions"),
    ],
)
def test_a_fault_is_refused_with_its_line(tmp_path, old, new, cause):
    with pytest.raises(FormatError, match=f"file:{cause}"):
        read_definitions([saved(tmp_path, MMF.replace(old, new))])


names = st.text("a1-+#\\\"' <~ʃ", min_size=1, max_size=4)


@given(st.sets(names, min_size=1), st.integers(0, 999))
def test_written_models_read_back_with_their_ties(tmp_path, names, seed):
    rng = np.random.default_rng(seed)

    def some(parts, count):
        return tuple(parts[n] for n in rng.integers(len(parts), size=count))

    means, variances = list(rng.normal(size=(3, 2))), list(rng.exponential(size=(3, 2)))
    pool = [Component(*some(means, 1), *some(variances, 1)) for _ in range(4)]
    states = [State((Stream(rng.dirichlet(np.ones(n)), some(pool, n)),)) for n in (2, 2, 3)]
    matrices = [np.pad(rng.dirichlet(np.ones(3), 3), ((0, 1), (1, 0))) for _ in range(2)]
    hmms = {name: Hmm(some(states, 2), *some(matrices, 1)) for name in names}
    found = rewritten(tmp_path, Definitions(Kind.parse("MFCC"), (2,), hmms)).hmms

    def ties(hmms):
        used = [state for hmm in hmms.values() for state in hmm.states]
        pool = [component for state in used for component in state.streams[0].components]
        parts = [
            *used,
            *pool,
            *(each.mean for each in pool),
            *(h.transitions for h in hmms.values()),
        ]
        places = [id(part) for part in parts]
        return [places.index(place) for place in places]

    assert (plain(found), ties(found)) == (plain(hmms), ties(hmms))


@given(st.dictionaries(names, names, min_size=1))
def test_a_written_tied_list_reads_back(tmp_path, physical):
    write_tied_list(tmp_path / "list", physical)
    assert read_tied_list(tmp_path / "list") == physical


def test_a_listed_model_must_be_defined(tmp_path):
    with pytest.raises(FormatError, match='file:2: the model "b" is not among'):
        read_tied_list(saved(tmp_path, "a\na-b b\n"), ["a"])


def test_a_configuration_is_read_and_written(tmp_path):
    text = '#!/bin/sh\nHPARM: numchans\t= 26 # channels\nKIND="a b"\nNUMCHANS=24\n'
    assert read_htk_config(saved(tmp_path, text)) == {"NUMCHANS": (2, "26"), "KIND": (3, "a b")}
    write_htk_config(tmp_path / "config", {"USEPOWER": "T"})
    assert read_htk_config(tmp_path / "config") == {"USEPOWER": (1, "T")}

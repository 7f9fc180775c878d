import pytest

import semihmm as sh
from semihmm.graphs.operations.compose import compose
from semihmm.graphs.operations.rational import unite

LEXICON = sh.Graph.lexicon({"one": [["w", "ah", "n"]], "two": [["t", "uw"], ["t", "ah"]]}, "sil")


@pytest.mark.parametrize("copies", [1, 1500])
def test_several_starts_give_each_composition_side_by_side(copies):
    chains = [sh.Graph.chain(words) for words in (["one"], ["three"], ["two", "one"])] * copies
    right, _ = unite([chain.topology for chain in chains])
    starts = right.target[-len(chains) :].tolist()
    together, _ = compose(LEXICON.topology, right, starts=starts)
    apart = [(LEXICON @ chain).topology for chain in chains[:3]]
    assert together.state_count == copies * sum(each.state_count for each in apart)
    assert together.arc_count == copies * sum(each.arc_count for each in apart)
    assert len(together.final) == copies * sum(len(each.final) for each in apart)

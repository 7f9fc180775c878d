import re
from dataclasses import replace

import numpy as np
from support.svg import Picture, texts

from semihmm import Gaussian, speech
from semihmm.speech.acoustic.context import Context
from semihmm.speech.acoustic.topology import inventory
from semihmm.speech.acoustic.tree import RIGHT, Tree
from semihmm.speech.htk.exporting import export_htk
from semihmm.speech.htk.importing import import_htk
from semihmm.speech.text.lexicon import Lexicon


def recogniser(triphones=False):
    lexicon = Lexicon.of({"no": [["n", "ow"]], "oh": [["ow"]], "toe": [["t", "ow"]]})
    context = Context.untied({lexicon.silence: 3, lexicon.catch_all: 1, "n": 3, "ow": 3, "t": 3})
    if triphones:  # The last state of "t" asks whether "ow" follows.
        nodes, sets = np.arange(15), np.tile(np.arange(5) == 3, (15, 1))
        tree = Tree(np.full(15, RIGHT), sets, np.where(nodes == 12, 13, -1), nodes.clip(max=12))
        context = replace(context, tree=tree)
    units = inventory(context, Gaussian(np.zeros((context.tree.leaf_count, 39)), 1.0), tied=True)
    return speech.Recogniser(speech.FrontEnd(), units, lexicon, context)


def boxes_of(drawing):
    return set(re.findall(r'label="?([^" ]+)"? labeljust=l labelloc', drawing.dot.source))


def test_boxes_name_plain_phones_and_the_neighbours_that_they_may_have():
    boxes = boxes_of(speech.draw(recogniser(triphones=True), "no oh", level="state"))
    # The tree asks nothing of these phones, so one unit serves with and without the pause.
    assert boxes == {"no", "oh", "sil", "n", "ow", "sil-n+ow", "n-ow+ow,sil", "ow,sil-ow+sil"}


def test_phones_that_ignore_their_neighbours_have_plain_boxes():
    assert boxes_of(speech.draw(recogniser(), "no oh")) == {"no", "oh", "sil", "n", "ow"}


def test_a_model_from_htk_keeps_the_names_of_its_units(tmp_path):
    export_htk(recogniser(), tmp_path / "htk")
    imported = import_htk(tmp_path / "htk", tmp_path / "htk" / "dict")
    boxes = boxes_of(speech.draw(imported, "no", level="state"))
    assert boxes & set(imported.units.units) - set(imported.phones)
    assert boxes <= {"no", *imported.phones, *imported.units.units}


def test_a_sentence_shows_the_lexicons_probabilities_as_they_are():
    plain = recogniser(triphones=True)
    pausing = replace(plain, lexicon=replace(plain.lexicon, pause=0.2))
    picture = Picture(speech.draw(pausing, "toe no oh"))
    assert sorted(name for name, _ in picture.boxes()) == ["no", "oh", "toe"]
    weights = [text for _, _, edge in picture.edges("state_") for text in texts(edge)]
    assert sorted(weights) == ["0.2"] * 2 + ["0.5"] * 4 + ["0.8"] * 2

import re

import numpy as np

from semihmm import Gaussian, speech
from semihmm.speech.context import Context
from semihmm.speech.htk.exporting import export_htk
from semihmm.speech.htk.importing import import_htk
from semihmm.speech.lexicon import Lexicon
from semihmm.speech.topology import inventory


def recogniser():
    lexicon = Lexicon.of({"no": [["n", "ow"]], "oh": [["ow"]]})
    context = Context.untied({lexicon.silence: 3, lexicon.catch_all: 1, "n": 3, "ow": 3})
    units = inventory(context, Gaussian(np.zeros((10, 39)), 1.0), tied=True)
    return speech.Recogniser(speech.FrontEnd(), units, lexicon, context)


def boxes_of(drawing):
    return set(re.findall(r'label="?([^" ]+)"? labeljust=l labelloc', drawing.dot.source))


def test_boxes_name_plain_phones_and_the_neighbours_that_they_may_have():
    boxes = boxes_of(speech.draw(recogniser(), "no oh"))
    # This tree asks nothing, so one unit serves with and without the pause between the words.
    assert boxes == {"no", "oh", "sil", "n", "ow", "sil-n+ow", "n-ow+ow,sil", "ow,sil-ow+sil"}


def test_a_model_from_htk_keeps_the_names_of_its_units(tmp_path):
    export_htk(recogniser(), tmp_path / "htk")
    imported = import_htk(tmp_path / "htk", tmp_path / "htk" / "dict")
    boxes = boxes_of(speech.draw(imported, "no"))
    assert boxes & set(imported.units.units) - set(imported.phones)
    assert boxes <= {"no", *imported.phones, *imported.units.units}

"""Draw the pictures of docs/pictures.md and the README.

python examples/gallery.py [FOLDER]     (needs Matplotlib)
"""

import argparse
import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import semihmm as sh
from semihmm import speech
from semihmm.speech import plots

WEATHER = sh.Model.from_arcs(
    [
        ("calm", "calm", "C", 0.6), ("calm", "calm", "W", 0.2),
        ("calm", "windy", "C", 0.1), ("calm", "windy", "W", 0.1),
        ("windy", "windy", "C", 0.2), ("windy", "windy", "W", 0.6),
        ("windy", "calm", "C", 0.1), ("windy", "calm", "W", 0.1),
    ],
    start="calm",
)  # fmt: skip
MARKET = sh.Model.from_matrices(
    [0.5, 0.2, 0.3],
    [[0.6, 0.2, 0.2], [0.5, 0.3, 0.2], [0.4, 0.1, 0.5]],
    sh.Categorical([[0.7, 0.1, 0.2], [0.1, 0.6, 0.3], [0.3, 0.3, 0.4]], ["up", "down", "flat"]),
    states=["bull", "bear", "steady"],
)
RECORDING = speech.DEMO_CORPUS / "test/slt/test-slt-00.ogg"


def textbook_drawings():
    weather = WEATHER.trellis("CCWW")
    market = MARKET.trellis(["up", "up", "flat", "down"])
    weakest_link = sh.Semiring(0.0, math.inf, max, min, lift=math.exp, name="weakest-link")
    unit = sh.Model.left_to_right(1, sh.Categorical([[0.8, 0.2]], "ab"), bypass=0.1)
    return {
        "forward": weather.draw(sh.PROBABILITY),
        "backward": weather.draw(view="backward"),
        "posterior": weather.draw(view="posterior"),
        "counts": weather.draw(view="counts"),
        "n-best": weather.draw(view="best", n=3),
        "weakest-link": weather.draw(weakest_link),
        "best": market.draw(view="best"),
        "beam": market.draw(beam=1.0),
        "null-arcs": (unit + unit).trellis("ab").draw(nulls=True),
        "model": MARKET.draw(),
        "two-eight": readme_drawing(),
    }


def readme_drawing():
    means = {"t": 0.0, "uw": 1.0, "ey": 2.0}
    units = {name: sh.Model.left_to_right(1, sh.Gaussian([x], [0.25])) for name, x in means.items()}
    lexicon = sh.Graph.lexicon({"two": [["t", "uw"]], "eight": [["ey", "t"]]})
    sentence = sh.Model.inventory(units) @ lexicon @ sh.Graph.chain(["two", "eight"])
    return sentence.trellis([0.1, 0.9, 1.2, 2.1, 1.6, 0.2]).draw(view="best")


def graph_drawings():
    left = [(0, 1, "a", "b", 0.1), (1, 1, "c", "a", 0.3), (1, 3, "a", "a", 0.4)]
    left += [(0, 2, "b", "a", 0.2), (2, 3, "b", "b", 0.5)]
    right = [(0, 1, "b", "c", 0.3), (1, 2, "a", "b", 0.4), (2, 2, "a", "b", 0.6)]
    letters = [*"kitensg", None]
    edits = [(0, 0, a, b, float(a != b)) for a in letters for b in letters if a or b]
    warp = sh.Graph([(0, 0, "x", "y"), (0, 0, "x", None), (0, 0, None, "y")], 0, [0])
    x, y = np.sin(np.linspace(0, 3, 60) ** 2), np.sin(np.linspace(0, 9, 80))
    collapse = [(a, b, b, None if b in (a, "-") else b) for a in "-al" for b in "-al"]
    ctc = sh.Graph(collapse, "-", list("-al")) @ sh.Graph.chain("all")
    return {
        "composition": sh.Graph(left, 0, {3: 0.6}, sh.PROBABILITY).draw_composition(
            sh.Graph(right, 0, {2: 0.7}, sh.PROBABILITY)
        ),
        "pair": sh.Graph(edits, 0, [0], sh.TROPICAL)
        .pair_trellis("kitten", "sitting", band=2)
        .draw(width="4in"),
        "warp": warp.pair_trellis(x, y, -abs(x[:, None] - y), band=28).draw(width="4in"),
        "ctc": ctc.trellis(np.zeros((7, 3)), "-al").draw(sh.COUNTING),
    }


def speech_drawings(recogniser):
    # Synthetic speech is so clear that a lattice has rivals only in noise.
    decoder = speech.Decoder(recogniser, lattice_beam=150)
    samples = speech.read_audio(RECORDING, recogniser.front_end.sample_rate)
    samples = samples + np.random.default_rng(0).normal(0, 0.02, len(samples))
    (heard,) = decoder.decode_speaker([recogniser.front_end.spectrum(samples)])
    return {
        "phones": speech.draw(recogniser, "nine six two"),
        "sentence": speech.draw(recogniser, "two", level="state"),
        "heat-map": speech.draw(recogniser, "nine six", RECORDING),
        "window": speech.draw(recogniser, "nine six", RECORDING, view="best", frames=range(59, 66)),
        "lattice": heard.lattice.draw(),
    }


def alignment_figure(recogniser):
    (alignment,) = speech.align(recogniser, RECORDING, speech.DEMO_CORPUS / "test.txt").values()
    figure = Figure(figsize=(8.3, 3.2), layout="constrained")
    plots.plot_alignment(alignment, figure.subplots())
    return figure


def training_figure():
    """Recover a model of quiet, usual and busy days from a sample of its counts."""
    names = ["quiet", "usual", "busy"]
    sticky = [[0.9, 0.08, 0.02], [0.05, 0.9, 0.05], [0.02, 0.08, 0.9]]
    truth = sh.Model.from_matrices([1, 0, 0], sticky, sh.Poisson([4, 9, 16]), states=names)
    counts, path = truth.sample(600, seed=1)
    guess = sh.Model.fully_connected(sh.Poisson([6, 8, 10]))
    model = sh.train(guess, [counts], iterations=20, tolerance=None)
    figure = Figure(figsize=(8.3, 5.2), layout="constrained")
    axes = figure.subplot_mosaic("PP;TC", height_ratios=(2, 3))
    plots.plot_posteriors(model.posteriors(counts)[:100], names, axes["P"])
    plots.plot_training(model.history, axes["T"])
    found = [names[state] for state in model.decode(counts).states]
    plots.plot_confusion(path.states, found, axes["C"])
    return figure


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=Path("docs/gallery"))
    folder = parser.parse_args(arguments).folder
    folder.mkdir(parents=True, exist_ok=True)
    corpus = speech.DEMO_CORPUS
    recogniser = speech.train(
        corpus / "train", corpus / "train.txt", corpus / "lexicon.txt", recipe="tri"
    )
    drawings = textbook_drawings() | graph_drawings() | speech_drawings(recogniser)
    for name, drawing in drawings.items():
        drawing.save(folder / f"{name}.svg")
    alignment_figure(recogniser).savefig(folder / "alignment.png", dpi=100)
    training_figure().savefig(folder / "plots.png", dpi=100)


if __name__ == "__main__":
    main()

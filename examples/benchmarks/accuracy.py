"""Word error of the recipes, on speakers held out of training and on the test sets.

    python examples/benchmarks/accuracy.py DATA held-out [--recipes mono default] [--folds 0 1]
    python examples/benchmarks/accuracy.py DATA left-out
    python examples/benchmarks/accuracy.py DATA test [--recipes mono default whole-word]

DATA holds `an4` and `fsdd`. Choose settings with `held-out` (AN4) and `left-out` (FSDD), which
never open a test recording. Run `test` only to report a finished recipe.
"""

import argparse
import os
import time
import warnings
from pathlib import Path
from statistics import mean

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from semihmm import SemihmmWarning, speech

FOLDS = 3


def read(data, name, part):
    text = f"an4_{part}.transcription" if name == "an4" else f"{part}.txt"
    lexicon = speech.read_lexicon(data / "an4" / "an4.dic") if name == "an4" else ()
    return speech.read_corpus(data / name / part, data / name / text, lexicon, strict=True)


def without(corpus, speakers):
    return [each for each in corpus if each.speaker not in speakers]


def errors(recogniser, groups, language=None, adapt=True, **weights):
    """The word errors on groups of utterances, each normalised and adapted to as one speaker."""
    decoder, total = speech.Decoder(recogniser, language, **weights), speech.WordErrors()
    for group in groups:
        spectra = speech.read_spectra(group, recogniser.front_end)
        if adapt:
            results = decoder.decode_speaker(spectra)
        else:
            results = map(decoder.decode, recogniser.frames(spectra))
        for utterance, result in zip(group, results, strict=True):
            total += speech.word_errors(utterance.words, getattr(result, "words", ()))
    return total


def timed(function, *arguments, **options):
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def run_an4(data, recipe, training, groups, weights=(None,)):
    lexicon = data / "an4" / "an4.dic"
    chosen = None if recipe == "default" else recipe
    recogniser, seconds = timed(speech.train, training, lexicon=lexicon, recipe=chosen)
    gaussians = recogniser.units.emissions.sizes.sum()
    print(f"{recipe}: {recogniser}, {gaussians} Gaussians, {seconds:.0f} CPU seconds")
    uniform = speech.LanguageModel.read(data / "an4" / "an4.lm")
    for name, language in ("an4.lm", uniform), ("own n-gram", None):
        for weight in weights:
            found, seconds = timed(errors, recogniser, groups, language, language_weight=weight)
            shown = weight or recogniser.language_weight
            print(f"  {name}, weight {shown:g}: {found}; {seconds:.1f} CPU seconds", flush=True)


def held_out(data, options):
    """Every third AN4 training speaker is held out."""
    corpus = read(data, "an4", "train")
    speakers = corpus.speakers()
    for fold in options.folds:
        held = sorted(speakers)[fold::FOLDS]
        print(f"Fold {fold}: {len(held)} speakers held out")
        for recipe in options.recipes:
            if recipe != "whole-word":
                groups = [speakers[name] for name in held]
                run_an4(data, recipe, without(corpus, held), groups, options.weights)


def left_out(data, _):
    """Each FSDD training speaker is left out in turn."""
    corpus, rows = read(data, "fsdd", "train"), {}
    for speaker, own in corpus.speakers().items():
        recogniser = speech.train(without(corpus, [speaker]))
        rows[speaker] = [
            errors(recogniser, [own]).rate,
            errors(recogniser, [own], adapt=False).rate,
            errors(recogniser, [own[start::9] for start in range(9)]).rate,
            errors(recogniser, [[each] for each in own]).rate,
        ]
    rows["mean"] = [mean(column) for column in zip(*rows.values(), strict=True)]
    print(f"{'':10}{'adapted':>12}{'not adapted':>12}{'in fifties':>12}{'one by one':>12}")
    for name, rates in rows.items():
        print(f"{name:10}" + "".join(f"{rate:12.1%}" for rate in rates))


def on_test_sets(data, options):
    for recipe in options.recipes:
        if recipe == "whole-word":
            recogniser, seconds = timed(speech.train, read(data, "fsdd", "train"))
            found = errors(recogniser, read(data, "fsdd", "test").groups())
            print(f"FSDD: {recogniser}, {seconds:.0f} CPU seconds: {found}", flush=True)
        else:
            groups = list(read(data, "an4", "test").groups())
            run_an4(data, recipe, read(data, "an4", "train"), groups)


def main():
    runs = {"held-out": held_out, "left-out": left_out, "test": on_test_sets}
    recipes = ["mono", "tri", "sat", "default", "whole-word"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("run", choices=runs)
    parser.add_argument("--recipes", nargs="+", choices=recipes, default=recipes)
    parser.add_argument("--folds", nargs="+", type=int, default=range(FOLDS))
    parser.add_argument("--weights", nargs="+", type=float, default=[None], help="for held-out")
    options = parser.parse_args()
    # an4.lm and an4.dic differ in a few words.
    warnings.filterwarnings("ignore", ".*cannot be recognised", SemihmmWarning)
    runs[options.run](options.data, options)


if __name__ == "__main__":
    main()

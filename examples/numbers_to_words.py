"""Numbers to English words and back, from rules: one transducer, read in both directions.

python examples/numbers_to_words.py
"""

import string

import semihmm as sh

text, table = sh.Graph.chain, sh.Graph.string_map

ONES = "one two three four five six seven eight nine"
TEENS = "ten eleven twelve thirteen fourteen fifteen sixteen seventeen eighteen nineteen"
TENS = "twenty thirty forty fifty sixty seventy eighty ninety"
ALPHABET = string.ascii_lowercase + string.digits + " -."


def named(first, names):
    return table((str(number), name) for number, name in enumerate(names.split(), first))


def say(words):
    return table({"": words})


def mute(digits):
    return table({digits: ""})


def cardinals():
    """From the digits of 0 to 999,999, to their words."""
    one = named(1, ONES)
    two = named(10, TEENS) | named(2, TENS) + (mute("0") | say("-") + one)
    last_two = two | mute("0") + one
    three = one + say(" hundred") + (mute("00") | say(" ") + last_two)
    last_three = three | mute("0") + last_two
    small = one | two | three
    large = small + say(" thousand") + (mute("000") | say(" ") + last_three)
    return (table({"0": "zero"}) | small | large).minimize()


def in_sentences(change):
    """Apply `change` to each whole word or words of a sentence that it can read."""
    before = text(["[BOS]"]) | text(" ")
    after = text(["[EOS]"]) | text(" ") | text(".")
    return sh.rewrite_rule(change, before, after, ALPHABET)


def apply(transducer, sentence):
    return "".join((text(sentence) @ transducer).best_path().outputs)


def main():
    to_words = cardinals()
    # Each letter that stays costs 1, so "twenty-one thousand six" is read as one number.
    costs = sh.Graph([(0, 0, c, c, float(not c.isdigit())) for c in ALPHABET], 0, [0], sh.TROPICAL)
    spoken = apply(in_sentences(to_words), "we counted 21006 birds in 12 days.")
    print(spoken)
    print(apply(in_sentences(to_words.invert()) @ costs, spoken))


if __name__ == "__main__":
    main()

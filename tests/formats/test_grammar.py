import pytest
from support.files import JSGF, saved

from semihmm.errors import FormatError, SemihmmWarning
from semihmm.formats.grammars.reader import read_grammar
from semihmm.formats.grammars.rules import Choice, Reference, Repeat, Series, Word


def test_every_construct_has_its_node(tmp_path):
    grammar = read_grammar(saved(tmp_path, JSGF))
    assert grammar.roots == ("order",)
    assert grammar.rules["order"].expansion == Series(
        (
            Choice((Word("please"), Series(()))),
            Choice((Word("café"), Reference("tea", 3)), (2, 1)),
            Repeat(Series((Word("right"), Word("now"))), 0),
        )
    )
    green = Series((Repeat(Word("green"), 1), Word("tea"), Series(())))
    assert grammar.rules["tea"].expansion == Choice((green, Choice(())))


@pytest.mark.parametrize(
    ("body", "expansion"),
    [
        (r'"\"" {a \} b; c} // d', Word('"')),
        ("/* | */ /8f/ a | / 3.14e3 / b", Choice((Word("a"), Word("b")), (8, 3140))),
        ("a" + "+*" * 500, Repeat(Word("a"), 0)),
        ("(" * 100 + "a" + ")" * 100, Word("a")),
        ("<g.r>", Reference("r", 1)),
    ],
    ids=range(5),
)
def test_corners_of_the_syntax(tmp_path, body, expansion):
    grammar = read_grammar(saved(tmp_path, f"grammar com.g; public <r> = {body}\n;"))
    assert grammar.rules["r"].expansion == expansion


def test_the_deepest_nesting_that_is_allowed_is_read(tmp_path):
    text = "public <r> = " + "[a | b " * 100 + "]*" * 100 + ";"
    assert read_grammar(saved(tmp_path, text)).roots == ("r",)


def test_the_header_names_the_encoding(tmp_path):
    path = saved(tmp_path, "#JSGF V1.0 SJIS ja;\npublic <r> = はい;".encode("shift-jis"))
    assert read_grammar(path).rules["r"].expansion == Word("はい")


def test_imports_are_found_by_package_and_may_be_mutual(tmp_path):
    (tmp_path / "com").mkdir()
    saved(
        tmp_path, "grammar com.a; import <main.top>; public <x> = <y>; <y> = <top>;", "com/a.gram"
    )
    saved(
        tmp_path, "grammar main; import <com.a.*>; public <top> = <x> <a.x> <com.a.x>;", "main.gram"
    )
    saved(tmp_path, "grammar main; public <top> = end;", "com/main.gram")
    grammar = read_grammar(tmp_path / "main.gram")
    assert grammar.rules["top"].expansion == Series((Reference("com.a.x", 1),) * 3)
    assert grammar.rules["com.a.x"].expansion == Reference("com.a.y", 1)
    saved(tmp_path, "grammar b; import <c.*>; public <b> = <c>;", "b.gram")
    saved(tmp_path, "grammar c; import <b.b>; public <c> = <b> | end;", "c.gram")
    assert read_grammar(tmp_path / "b.gram").rules["c.c"].expansion.options[0] == Reference("b", 1)


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        (
            "public <r> = <digt>; <digit> = a;",
            'the rule <digt> is not defined .did you mean "digit"',
        ),
        ("public <r> = a; <r> = b;", "<r> is already defined on line 2"),
        ("public <r> = a", 'expected ";"'),
        ("public <r> = (a;", r'expected "\)" to close'),
        ("public <r> = a | | b;", "expected a word"),
        ("public <r> = /1/ a | b;", "give a weight to every alternative"),
        ("public <r> = /-1/ a | /2/ b;", "weights cannot be negative"),
        ("public <r> = a; /* open", "a comment is not closed"),
        ('public <r> = "a;', "a quotation mark is not closed"),
        ("public <r> = " + "[" * 5000, "brackets nest past the limit of 100"),
        ("import <absent.x>; public <r> = a;", "<absent.x> needs the grammar file absent.gram"),
        ("import <one.hidden>; public <r> = a;", ".*one.gram has no public rule <hidden>"),
        ("import <one.x>; import <two.x>; public <r> = <x>;", "<x> is imported twice"),
    ],
    ids=lambda text: text[:30],
)
def test_a_fault_is_refused_with_its_line(tmp_path, statement, cause):
    for name in ("one", "two"):
        saved(tmp_path, "public <x> = a; <hidden> = b;", f"{name}.gram")
    with pytest.raises(FormatError, match=f"file:2: {cause}"):
        read_grammar(saved(tmp_path, f"#JSGF V1.0;\n{statement}\n"))


def test_a_list_of_phrases_is_one_choice(tmp_path):
    with pytest.warns(SemihmmWarning, match="file:4: .* taken for a comment"):
        grammar = read_grammar(saved(tmp_path, 'Phrase\n<s> go on </s>\n"stop",\ngo on # again\n'))
    phrases = Series((Word("go"), Word("on"))), Series((Word("stop"),))
    assert grammar.rules[grammar.roots[0]].expansion == Choice(phrases)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<r> = a;", "no public rule"),
        ("$d = a | b;\n($d)", "HParse"),
        ("#ABNF 1.0;", "SRGS"),
        ("yes | no", "belongs in a grammar"),
        ("# nothing\n", "no rules and no phrases"),
    ],
)
def test_other_notations_are_not_taken_for_phrases(tmp_path, text, cause):
    with pytest.raises(FormatError, match=cause):
        read_grammar(saved(tmp_path, text))

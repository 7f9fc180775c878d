import pytest
from support.examples import example

compare = example("compare_recognisers")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::semihmm.SemihmmWarning")  # so few frames may miss a Gaussian
def test_every_kind_learns_three_digits_of_one_speaker(shared, tmp_path, capsys):
    for part in ("train", "test"):
        (tmp_path / part / "lucas").mkdir(parents=True)
        (tmp_path / f"{part}.txt").symlink_to(shared / "fsdd" / f"{part}.txt")
        for path in (shared / "fsdd" / part / "lucas").glob("[027]_*.wav"):
            (tmp_path / part / "lucas" / path.name).symlink_to(path)
    compare.main([str(tmp_path)])
    counts, _, *rows = capsys.readouterr().out.splitlines()
    assert counts.startswith("135 recordings to train on, 15 to test")
    assert [row[:32].strip() for row in rows] == list(compare.KINDS)
    assert max(float(row[32:].split("%")[0]) for row in rows) < 7

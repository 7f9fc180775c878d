import gzip
import os
import signal
import subprocess
import sys
import threading

import pytest

from semihmm.errors import SemihmmError
from semihmm.formats.atomic import check_output, replacing, replacing_folder, write_text

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and files")


def run(code, *arguments):
    return subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)


@pytest.fixture
def old(tmp_path):
    (tmp_path / "out.txt").write_text("old")
    return tmp_path / "out.txt"


def test_an_interruption_leaves_the_old_file_and_nothing_else(old):
    with pytest.raises(KeyboardInterrupt), replacing(old) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in old.parent.iterdir()] == ["old"]


@posix
def test_a_kill_during_a_save_leaves_the_old_file(old):
    code = """
import os, signal, sys
from semihmm.formats.archive import write_archive
os.fsync = lambda _: os.kill(os.getpid(), signal.SIGKILL)
write_archive(sys.argv[1], "model", list(range(1000)))
"""
    assert run(code, old).returncode == -signal.SIGKILL
    assert old.read_text() == "old"


@posix
def test_a_write_that_the_system_cuts_short_leaves_the_old_file(old):
    code = """
import resource, sys
from semihmm.formats.archive import write_archive
resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))
write_archive(sys.argv[1], "model", list(range(10000)))
"""
    assert f"SemihmmError: Cannot write {old}: File too large" in run(code, old).stderr
    assert [path.read_text() for path in old.parent.iterdir()] == ["old"]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs Linux's full device")
def test_a_device_with_no_room_is_named():
    with pytest.raises(SemihmmError, match="/dev/full: the disk is full"):
        write_text("/dev/full", "more")


def test_a_full_disk_is_named(old):
    with pytest.raises(SemihmmError, match="the disk is full"), replacing(old) as temporary:
        temporary.write_text("half")
        raise OSError(28, "No space left on device")
    assert [path.read_text() for path in old.parent.iterdir()] == ["old"]


@posix
@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_output_never_overwrites_an_input_under_any_name(old, link):
    link(old, old.with_name("alias"))
    for name in (old, old.with_name("alias"), old.parent / "." / old.name):
        with pytest.raises(SemihmmError, match="would overwrite the input"):
            check_output(name, [None, old])
    assert old.read_text() == "old"


def test_impossible_places_are_refused_before_any_work(old):
    with pytest.raises(SemihmmError, match="there is no folder"):
        check_output(old.parent / "absent" / "out")
    with pytest.raises(SemihmmError, match="it is a folder"):
        check_output(old.parent)
    with pytest.raises(SemihmmError, match="it is a file"):
        check_output(old, folder=True)
    with pytest.raises(SemihmmError, match="names a folder"):
        check_output(f"{old.parent}/new/")
    for name in ("", "-", "a\0b"):
        with pytest.raises(SemihmmError, match="give the name"):
            check_output(name)


@posix
def test_a_replaced_file_keeps_its_rights_and_its_links(old):
    old.chmod(0o640)
    old.with_name("link").symlink_to(old)
    write_text(old.with_name("link"), "new")
    assert (old.read_text(), old.stat().st_mode & 0o777) == ("new", 0o640)


@posix
def test_a_pipe_is_written_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=write_text, args=(pipe, "through"))
    writer.start()
    assert pipe.read_text() == "through"
    writer.join()


def test_the_suffix_asks_for_compression(tmp_path):
    write_text(tmp_path / "a.gz", "é")
    assert gzip.decompress((tmp_path / "a.gz").read_bytes()) == "é".encode()


def test_a_failed_folder_never_appears(tmp_path):
    with pytest.raises(RuntimeError), replacing_folder(tmp_path / "grids") as staging:
        (staging / "a").write_text("a")
        raise RuntimeError
    assert not list(tmp_path.iterdir())


def test_a_folder_that_exists_keeps_its_other_files(old):
    with replacing_folder(old.parent) as staging:
        (staging / "speaker").mkdir()
        (staging / "speaker" / "a").write_text("a")
    assert sorted(path.name for path in old.parent.rglob("*")) == ["a", "out.txt", "speaker"]


def test_no_file_moves_into_a_folder_if_one_would_overwrite_an_input(old):
    with pytest.raises(SemihmmError, match="input"), replacing_folder(old.parent, [old]) as staging:
        for name in ("a", old.name):
            (staging / name).write_text("new")
    assert [path.read_text() for path in old.parent.iterdir()] == ["old"]


def test_a_refusal_inside_a_folder_names_the_file_where_it_would_have_been(tmp_path):
    grids = tmp_path / "grids"
    with pytest.raises(SemihmmError) as refusal, replacing_folder(grids) as staging:
        write_text(staging / "a", "\ud800")
    assert str(refusal.value).startswith(f"Cannot write {grids / 'a'}:")

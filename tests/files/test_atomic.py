import csv
import os
import stat
import threading

import numpy as np
import pytest

from derive.errors import InputError
from derive.files.atomic import check_output, write_text
from derive.files.csv_writer import csv_writer


@pytest.fixture
def earlier(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("earlier")
    return path


@pytest.mark.parametrize("stop", [KeyboardInterrupt, SystemExit, InputError])
def test_an_interrupted_write_leaves_the_earlier_file_and_nothing_else(earlier, stop):
    with pytest.raises(stop), csv_writer(earlier) as append:
        append({"a": [1.0]})
        raise stop
    assert list(earlier.parent.iterdir()) == [earlier]
    assert earlier.read_text() == "earlier"


def test_links_and_permissions_stay(earlier):
    earlier.chmod(0o600)
    link = earlier.with_name("link.csv")
    link.symlink_to(earlier)
    write_text(link, "later")
    assert link.is_symlink()
    assert earlier.read_text() == "later"
    assert stat.S_IMODE(earlier.stat().st_mode) == 0o600


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    writer = threading.Thread(target=write_text, args=(pipe, "through"))
    writer.start()
    assert pipe.read_text() == "through"
    writer.join()
    assert pipe.is_fifo()


def test_a_dash_is_standard_output(capfd):
    write_text("-", "shown")
    assert capfd.readouterr().out == "shown"


def test_a_bad_output_is_refused_before_the_work(earlier):
    (link := earlier.with_name("link.csv")).symlink_to(earlier)
    for path, cause in (link, "the input"), (earlier.parent, "a folder"), (link / "x", "not exist"):
        with pytest.raises(InputError, match=cause):
            check_output(path, earlier)


def test_csv_keeps_every_digit_and_text_as_text(earlier):
    with csv_writer(earlier) as append:
        append({"=x": [0.1 + 0.2, np.nan], "name": ["=1+1", 'a,"b"']})
        append({"=x": [-1e-300], "name": ["-3"]})
    with earlier.open(newline="") as file:
        assert list(csv.reader(file)) == [
            ["'=x", "name"],
            ["0.30000000000000004", "'=1+1"],
            ["", 'a,"b"'],
            ["-1e-300", "-3"],
        ]

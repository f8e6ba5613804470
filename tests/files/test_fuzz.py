import os
import re
import subprocess
import sys

from tests.conftest import ROOT


def test_damaged_files_and_formulas_give_a_result_or_a_message():
    done = subprocess.run(
        [sys.executable, "-m", "tests.files.fuzz", "800"],
        cwd=ROOT,
        env=os.environ | {"OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    read, refused = map(int, re.findall(r"\d+", done.stdout))
    assert min(read, refused) > 100

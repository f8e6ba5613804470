"""Feed the readers damaged files, under a cap on memory and on the time for each.

python -m tests.files.fuzz CASES [SEED]
"""

import contextlib
import faulthandler
import random
import resource
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import wfdb

from derive.audit import audit
from derive.audit.bind.notation import read_notation
from derive.errors import InputError
from derive.files.beats import read_beats
from derive.files.table import read_table
from derive.fit import columns
from derive.fit.formula import check_rank, read_covariates
from tests.conftest import ROOT
from tests.files import forms
from tests.files.test_beats import EXPORTS
from tests.files.test_table import ROWS

MEMORY_BYTES = 2 << 30
SECONDS_PER_CASE = 20
DOCUMENTS = ROOT / "documents"
PIECES = [
    *(character.encode() for character in ",;\t \n\r\"'#.-|:\x00=é²٣−"),
    *(b"{", b"}", b"^", b"_", b"&", b"\\\\", b"\\frac", b"\\left(", b"\\sum", b"\\partial", b"$$"),
    *(b"NA", b"inf", b"1e999", b"1,234", b"9" * 400, b"\xff\xfe", b"sep=", b"Total", b"\n\n", b"0"),
]
WORDS = [
    *"+ - * : / ^ ( ) ( ) , ` ' == ~ { } [ . 0 1 2 99 1e308 = %in% time dose clinic event".split(),  # noqa: SIM905
    *("C(", "I(", "log(", "poly(", "bs(", "scale(", "Q(", "Treatment(", "df=", "'Malmö'", "None"),
    *("C(clinic", "dose)", "time,", "clinic)", "+ dose", "2)"),
]


def damaged(rng, content):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 5, 20])):
        start = rng.randrange(len(content) + 1)
        stop = start + rng.choice([0, 1, 1, 8, 10_000])
        copy = content[start:stop] * rng.choice([2, 50])
        noise = rng.randbytes(min(stop - start, 8))
        content[start:stop] = rng.choice([b"", noise, copy[:20_000], *rng.choices(PIECES, k=4)])
    return bytes(content)


def use_table(path):
    table = read_table(path)
    for name in table.columns[:6]:
        with contextlib.suppress(InputError):
            columns.events(name, table)
        with contextlib.suppress(InputError):
            read_covariates([name], table, rows=len(table)).design()


def use_beats(path):
    times = read_beats(path).times
    assert np.isfinite(times).all()
    assert (np.diff(times) > 0).all()


def use_formula(formula, table):
    design = read_covariates(formula, table, rows=len(table)).design()
    assert design.matrix.shape[1] == len(design.names)
    check_rank(design.matrix, design.names, intercept=design.intercept)
    design.coding.matrix(table)


def displays():
    texts = (path.read_bytes() for path in sorted(DOCUMENTS.glob("*.md")))
    return [b"$$" + maths + b"$$" for text in texts for maths in text.split(b"$$")[1::2]]


def run(cases, seed, folder):
    wfdb.wrann("r", "atr", np.arange(1, 40) * 300, ["N"] * 39, fs=360, write_dir=str(folder))
    exports = [each.encode() if isinstance(each, str) else each for each in EXPORTS.values()]
    readers = [
        (use_table, "t.csv", [forms.saved(form, ROWS) for form in forms.FORMS]),
        (use_beats, "b.txt", exports),
        (use_beats, "r.atr", [(folder / "r.atr").read_bytes()]),
        (read_notation, "n.toml", [path.read_bytes() for path in sorted(DOCUMENTS.glob("*.toml"))]),
        (audit, "d.md", displays()),
    ]
    (folder / "t.csv").write_text(forms.delimited(ROWS), encoding="utf-8")
    table = read_table(folder / "t.csv")
    read = 0
    for case in range(cases):
        rng = random.Random(f"{seed} {case}")
        faulthandler.dump_traceback_later(SECONDS_PER_CASE, exit=True)
        use, name, samples = rng.choices(readers, weights=[6, 4, 1, 2, 2])[0]
        (folder / name).write_bytes(content := damaged(rng, rng.choice(samples)))
        formula = " ".join(rng.choices(WORDS, k=rng.randint(1, 6)))
        try:
            with contextlib.suppress(InputError):
                use_formula(formula, table)
            with contextlib.suppress(InputError):
                use(folder / name)
                read += 1
        except Exception as error:
            error.add_note(f"case {case}: formula {formula!r}, file {content[:400]!r}")
            raise
    print(f"{read} read, {cases - read} refused")


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    warnings.simplefilter("error", RuntimeWarning)
    with tempfile.TemporaryDirectory() as scratch:
        run(int(sys.argv[1]), sys.argv[2:], Path(scratch))

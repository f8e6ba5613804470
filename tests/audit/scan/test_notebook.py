import json

import pytest

from derive import InputError
from derive.audit.document import Display, Listing
from derive.audit.scan import scan_text
from tests.audit.scan.blocks import found

CELLS = [
    {"cell_type": "markdown", "source": ["An open $$\n"]},
    {"cell_type": "code", "outputs": [{"text": ["$$o = 1$$"]}], "source": ["x = 1"]},
    {"cell_type": "markdown", "source": []},
    {"cell_type": "markdown", "source": ["$$\n", "a = \\beta\n", "$$"]},
    {"cell_type": "code", "source": "%%latex\n\\[ c = d \\]"},
]


@pytest.mark.parametrize("name", ["notes.ipynb", "notes.txt"])
def test_a_place_is_the_line_of_the_json_and_the_cell(name):
    source = json.dumps({"cells": CELLS, "metadata": {}}, indent=1)
    lines = source.split("\n")
    (first, one), (second, two) = found(source, name)
    assert (one, two) == (r"a = \beta", "c = d")
    assert "beta" in lines[first - 1] and "c = d" in lines[second - 1]
    document = scan_text(source, name)
    cells = {
        kind: [document.position(b.start).cell for b in document.blocks if isinstance(b, kind)]
        for kind in (Display, Listing)
    }
    assert cells == {Display: [4, 5], Listing: [2]}


@pytest.mark.parametrize(
    "source",
    ["", "{", "[]", '{"cells": 1}', '{"cells": [1]}', '{"cells": [{"source": [1]}]}', "[" * 9999],
)
def test_a_damaged_notebook_is_refused(source):
    with pytest.raises(InputError, match=r"notes\.ipynb"):
        scan_text(source, "notes.ipynb")

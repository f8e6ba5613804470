import pytest

from derive.audit.document import Heading, Inline, Listing
from tests.audit.scan.blocks import found

TEXT = r"""Model
=====

With :math:`n = 2` and ``:math:`no```, for $5 or $6.

.. math:: a = b

.. note::

   .. math::
      :label: one

      c &= d \\
        &= e

      \begin{aligned}
      f = g

      \end{aligned}

   Text again.

..
   .. math:: hidden = 1

Code
----

.. code-block:: python
   :linenos:

   x = 1

Like this::

   .. math:: quoted = 1
"""


@pytest.mark.parametrize("name", ["notes.rst", "notes.txt", "notes.rst.txt"])
def test_directives_roles_and_comments(name):
    assert found(TEXT, name) == [
        (6, "a = b"),
        (13, r"c &= d \\ &= e"),
        (16, r"\begin{aligned} f = g \end{aligned}"),
    ]
    assert found(TEXT, name, Inline) == [(4, "n = 2")]
    assert found(TEXT, name, Heading) == [(1, "Model"), (26, "Code")]
    assert found(TEXT, name, Listing) == [(32, "x = 1"), (36, ".. math:: quoted = 1")]


def test_the_default_role_can_be_maths():
    assert found("Let `x`.", "a.rst", Inline) == []
    assert found(".. default-role:: math\n\nLet `x`.", "a.rst", Inline) == [(3, "x")]

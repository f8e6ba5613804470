"""The symbols of a row term. A name is built from ASCII letters and digits, and from no more."""

import re
from dataclasses import dataclass

from sympy import Symbol

from derive.audit.bind.names import is_bold, name_of
from derive.audit.parse.printer import to_latex
from derive.audit.parse.tree import Node, symbol

_FONT = re.compile(r"\\(?:math[a-z]+|text[a-z]*|operatorname|boldsymbol|vec|underline)(?![a-z])")
_MARKS = {"'": " prime ", "*": " star ", r"\var": "\\"}
_LONGEST_NAME = 40


@dataclass
class Letter:
    """`node` is the author's symbol without its row index. A membership flags the rows of a set."""

    node: Node
    is_row: bool = False
    is_vector: bool = False
    is_membership: bool = False

    @property
    def name(self) -> str:
        return name_of(self.node)

    @property
    def latex(self) -> str:
        return to_latex(self.node)


class Letters(dict[Symbol, Letter]):
    def of(self, node: Node, *, is_row: bool = False, is_vector: bool = False) -> Symbol:
        """The SymPy symbol of a node, which is the same in bold type and with any row index."""
        own = symbol(name_of(node), *node.args)
        found = next((s for s, letter in self.items() if letter.node == own), None)
        if found is None:
            found = self.fresh(identifier(to_latex(own)))
            self[found] = Letter(own)
        self[found].is_row |= is_row
        self[found].is_vector |= is_vector or is_bold(node.name)
        return found

    def fresh(self, name: str) -> Symbol:
        # Columns are looked up in any letter case, so x and X cannot both keep their names.
        taken = {each.name.lower() for each in self}
        while name.lower() in taken:
            name += "_"
        return Symbol(name, real=True)


def identifier(text: str, otherwise: str = "v") -> str:
    r"""`sigma_u` for `\sigma_{u}`, and `y_star` for `y^*`."""
    text = _FONT.sub(" ", text)
    for mark, word in _MARKS.items():
        text = text.replace(mark, word)
    name = "_".join(re.findall(r"[A-Za-z0-9]+", text))[:_LONGEST_NAME].rstrip("_")
    return name if name[:1].isalpha() else f"{otherwise}_{name}".rstrip("_")

"""One thing to be judged."""

from dataclasses import dataclass
from enum import Enum, auto

from derive.audit.bind.definitions import Definition
from derive.audit.bind.isolation import HOLE
from derive.audit.bind.site import Formula
from derive.audit.parse.chains import Member
from derive.audit.parse.tree import Node


class Relation(Enum):
    EQUAL = auto()
    SHIFTED = auto()  # equal but for a term that is free of the variables
    PROPORTIONAL = auto()  # equal but for such a factor
    FOLLOWS = auto()  # equal wherever the variables solve the premises


class Standing(Enum):
    """How sure it is that the text claims this."""

    WRITTEN = auto()  # by a sign between two formulas
    NAMED = auto()  # by words, such as "the score is"
    IMPLIED = auto()  # only by a name, so that a formula far from it is another thing


Equation = tuple[Formula, Formula]
OTHER_PARAMETERS = "the law has another parameterisation"


@dataclass(frozen=True)
class Claim:
    """That `written`, put in the `HOLE` of `frame`, stands in the relation to `expected`.

    `against` names the expected thing in a message. `anchor` is the definition that it is about.
    `variants` are claims that the same words could make by another convention. Of `equivalents`,
    any one confirms it. Each says in `assumes` what it takes for granted.
    """

    expected: Formula
    written: Member
    against: str
    relation: Relation = Relation.EQUAL
    standing: Standing = Standing.WRITTEN
    variables: tuple[Node, ...] = ()
    premises: tuple[Equation, ...] = ()
    frame: Node = HOLE
    rule: str = "step"
    anchor: Definition | None = None
    assumes: str = ""
    variants: tuple["Claim", ...] = ()
    equivalents: tuple["Claim", ...] = ()

"""Limits on the reading and judging of maths. Past one, a step is `unread`.

They count work and never time, so that a busy machine gives the same verdicts.
"""

MAX_NESTING = 40  # brackets, braces and arguments inside each other
MAX_MACRO_TOKENS = 50_000  # that the macros of one block may expand to
MAX_MEMBER_TOKENS = 4_000  # on one side of an `=`
MAX_EXPANDED_NODES = 6_000  # of one member, with the definitions put in
MAX_OPERATIONS = 40_000  # to judge one step, and thrice that for each search for its correction
MAX_READINGS = 8  # besides the one that binding chose, which are tried before a step is wrong
MAX_TERMS = 600  # of one sum
MAX_TYPING_STEPS = 5_000  # in the search for the shapes of one claim
MAX_EDITS = 600  # tried in the search for one correction
MAX_PROOF_NODES = 50  # of a step that SymPy is asked to prove
MAX_DERIVED_NODES = 150  # of a formula that SymPy is asked to rederive


class Unreadable(Exception):
    """Maths that the audit cannot judge. The message says why, and what would help."""


class OverBudget(Unreadable):
    def __init__(self) -> None:
        super().__init__(f"it takes more than {MAX_OPERATIONS:,} operations to check")


# What unforeseen maths can raise deep in the arithmetic. It leaves one step or rule unread.
MISHAPS = (
    Unreadable,
    ArithmeticError,
    AttributeError,
    LookupError,
    TypeError,
    ValueError,
    RecursionError,
)


def describe_mishap(error: Exception) -> str:
    if isinstance(error, Unreadable):
        return str(error)
    return f"the audit failed on it ({type(error).__name__}: {error}); please report this"

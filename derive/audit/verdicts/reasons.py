"""Say why a step is unread, and what would help."""

from derive.audit.bind.names import name_of, plain, symbols_in
from derive.audit.bind.usage import subject_of
from derive.audit.judge.trial import Trial
from derive.audit.parse.printer import quote
from derive.audit.parse.tree import Kind, unsigned

UNSTATED = "its sides differ, but a fact that is given in words may explain that"


def is_open(trial: Trial) -> bool:
    """Whether it gives the derivative of a function that is never defined."""
    left, right = trial.reading.trees[:2]
    subject = subject_of(left)
    is_bare = unsigned(left).kind is Kind.DERIVATIVE and subject.kind is Kind.GENERIC
    known = {name_of(subject_of(given.derivative)) for given in trial.reading.setting.given}
    known |= {name_of(node) for node in right.find(Kind.GENERIC)}
    return is_bare and name_of(subject) not in known


def one_sided(names: set[str]) -> str:
    return (
        f"only one side has {', '.join(sorted(names)[:4])}; "
        "if the text defines it, give it `means` in the notation"
    )


def gap_in(trial: Trial) -> str:
    """Which names keep the sides from being compared."""
    expansion, trees = trial.reading.expansion, trial.reading.trees
    if is_open(trial):
        return (
            f"{name_of(subject_of(trees[0]))} is not defined, so its derivative cannot be checked"
        )
    if expansion.missing:
        return (
            f"nothing says how it depends on {quote(expansion.missing[0])}; "
            "say so by `means` or `depends_on` in the notation"
        )
    lost = set() if Kind.DERIVATIVE in trees[0].kinds else expansion.lost
    if lone := expansion.strangers or expansion.lost_functions or lost:
        shown = {plain(node.name) for tree in trees for node in symbols_in(tree)}
        return one_sided(lone & shown or lone)
    return next((f"its sides differ, but {doubt}" for doubt in sorted(trial.doubts)), "")

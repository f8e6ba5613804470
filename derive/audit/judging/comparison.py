"""Compare two formulas under each plausible reading, until one makes them equal."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

from derive.audit.evaluation.numbers import Meter, OverBudget
from derive.audit.judging.trial import Evaluators, Status, Trial
from derive.audit.latex.tree import ZERO, Kind
from derive.audit.latex.vocabulary import Choice, Choices
from derive.audit.limits import MAX_OPERATIONS, MAX_READINGS, Unreadable
from derive.audit.meaning.chains import Formula, tree_of
from derive.audit.meaning.definitions import Scope

Reading = frozenset[Choice]
_CHEAP = 20_000  # operations, within which two departures at once are worth a try
# An author who needs one of these once will need it again.
_HABITS = (
    "rows",
    "spelling",
    "same sizes",
    "constant",
    "independent",
    "identically distributed",
    "call",
    "symmetric",
)


@dataclass(frozen=True)
class Outcome:
    """With no `status`, the formulas could not be compared, and `reason` says why."""

    status: Status | None = None
    trials: tuple[Trial, ...] = ()
    reason: str = ""

    @property
    def holds(self) -> bool:
        return self.status is Status.HOLDS

    @property
    def trial(self) -> Trial:
        return self.trials[0]


class Comparer:
    def __init__(self) -> None:
        self.habits: set[Choice] = set()
        self.evaluators = Evaluators()

    def compare(
        self, left: Formula, right: Formula, scope: Scope, readings: int = MAX_READINGS
    ) -> Outcome:
        """If they differ, `trials` are the habitual reading and the first."""
        meter = Meter()
        offered: dict[Choice, None] = {}
        likeliest: list[Trial] = []
        seen, reason = set(), ""
        for reading in self._readings(offered, readings, meter):
            try:
                trial = Trial(
                    [left, right], scope, Choices(reading, offered), meter, self.evaluators
                )
                key = (*trial.trees, trial.one_size, frozenset(trial.domains.items()))
                if key in seen:
                    continue
                seen.add(key)
                status = trial.run(until_failure=True)
                if status is Status.HOLDS and not _is_hollow(trial, left, right):
                    self.habits |= {choice for choice in reading if choice.kind in _HABITS}
                    return Outcome(status, (trial,))
                if status is Status.FAILS and reading <= self.habits and len(likeliest) < 2:
                    likeliest.insert(0, trial)
            except OverBudget as error:
                return Outcome(reason=str(error))
            except Unreadable as error:
                reason = reason or (str(error) if not reading else "")
        if reason or not likeliest:
            return Outcome(reason=reason or "both sides are zero, for want of a definition")
        try:
            statuses = [trial.run() for trial in likeliest]
        except Unreadable as error:
            return Outcome(reason=str(error))
        return Outcome(statuses[0], tuple(likeliest))

    def _readings(self, offered: dict[Choice, None], limit: int, meter: Meter) -> Iterator[Reading]:
        """The first reading, the habitual one, then one or two departures from either."""
        tried: set[Reading] = set()

        def candidates() -> Iterator[Reading]:
            yield frozenset()
            yield (habit := frozenset(self.habits & offered.keys()))
            done = 0
            while done < len(offered):  # a departure may open up further ones
                choice = list(offered)[done]
                done += 1
                yield habit ^ {choice}
                yield frozenset({choice})
            for kind in dict.fromkeys(choice.kind for choice in offered):
                yield habit | {choice for choice in offered if choice.kind == kind}
            for pair in combinations(list(offered), 2):
                if MAX_OPERATIONS - meter.left > _CHEAP:
                    return
                yield habit | set(pair)

        for reading in candidates():
            if len(tried) == limit:
                return
            if reading not in tried:
                tried.add(reading)
                yield reading


def _calls_its_variable(trial: Trial) -> bool:
    """Whether k(a - b) is taken for an unknown function under ∂/∂k, where that term vanishes."""
    called = {choice.subject for choice in trial.reading if choice.kind == "call"}
    return any(
        variable.is_letter
        and variable.name in called
        and any(call.name == variable.name for call in node.args[0].find(Kind.GENERIC))
        for tree in trial.trees
        for node in tree.find(Kind.DERIVATIVE)
        for variable in node.args[1:]
    )


def _is_hollow(trial: Trial, left: Formula, right: Formula) -> bool:
    """Whether a reading makes a step true by making its derivatives vanish."""
    trees = tree_of(left), tree_of(right)
    if _calls_its_variable(trial):
        return True
    if not any(Kind.DERIVATIVE in tree.kinds for tree in trial.trees) or not trial.is_vacuous():
        return False
    is_unrelated = any(doubt.startswith("nothing in it") for doubt in trial.doubts)
    is_departure = any(choice.kind not in ("rows", "spelling") for choice in trial.reading)
    return is_departure or (is_unrelated and ZERO not in trees)

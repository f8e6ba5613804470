"""What judging one claim gives, and what it may know of the earlier ones."""

from dataclasses import dataclass, field

from derive.audit.bind.definitions import Definition
from derive.audit.claims.claim import Claim
from derive.audit.judge.trial import Result, Trial
from derive.audit.parse.chains import Chain, Member
from derive.audit.parse.tree import Node
from derive.audit.records import Verdict
from derive.audit.repair.search import Repair


@dataclass(frozen=True)
class Outcome:
    """A `wrong` one has the `culprit`, or else the earlier member whose error it has `carried`.

    `result` is there if the sides were compared, and `repair` if an edit makes them agree.
    """

    verdict: Verdict
    reason: str = ""
    assumes: tuple[str, ...] = ()
    trial: Trial | None = field(default=None, repr=False)
    result: Result | None = field(default=None, repr=False)
    culprit: Member | None = None
    repair: Repair | None = None
    carried: Member | None = None
    rule: str = ""
    remarks: tuple[tuple[str, str], ...] = ()

    @property
    def claim(self) -> Claim:
        assert self.trial is not None
        return self.trial.claim

    @property
    def holds(self) -> bool:
        return self.verdict in ("proved", "checked")

    @property
    def is_sound(self) -> bool:
        return self.holds or self.verdict == "definition"

    @property
    def is_decided(self) -> bool:
        return self.holds or self.verdict == "wrong"

    @property
    def has_failed(self) -> bool:
        return self.result is not None and not self.result.holds


@dataclass(frozen=True)
class ChainLink:
    """One sign with its outcome. `left` is `right` if an earlier member was compared."""

    left: Member
    right: Member
    outcome: Outcome


@dataclass(frozen=True)
class Precedent:
    """A chain that gives a derivative its value, and was not found to be wrong."""

    chain: Chain
    derivative: Node
    value: Member
    is_confirmed: bool


@dataclass(frozen=True)
class Past:
    """Derivatives that earlier lines state, each with its value: those that nothing could check,
    and those that were wrong. `mended` has the faulty members as they should have been.
    `confirmed` are the definitions from which a derivative was rightly worked out.
    """

    stated: tuple[tuple[Member, Member], ...] = ()
    slips: tuple[tuple[Member, Member], ...] = ()
    mended: tuple[tuple[Member, Node], ...] = ()
    confirmed: frozenset[Definition] = frozenset()
    precedents: tuple[Precedent, ...] = ()

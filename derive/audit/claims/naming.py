"""What a statement with a name on its left claims, besides giving the name a meaning."""

from collections.abc import Iterator, Mapping, Sequence

from derive.audit.bind.definitions import Definition
from derive.audit.bind.isolation import HOLE
from derive.audit.bind.names import plain
from derive.audit.bind.symbols import Symbols
from derive.audit.claims.claim import Claim, Standing
from derive.audit.claims.derivatives import ORDERS, derivative_claim, derivative_role
from derive.audit.claims.distributions import (
    distribution_claim,
    family_claim,
    mass_claim,
    posterior_claim,
)
from derive.audit.claims.likelihoods import (
    likelihood_claim,
    loglik_for,
    model_for,
)
from derive.audit.model.models import StatedModel, function_meant, kind_of
from derive.audit.parse.chains import Member
from derive.audit.parse.tree import Kind, head_of

_OPERATORS = frozenset({Kind.DERIVATIVE, Kind.GRADIENT, Kind.MOMENT})


def role_claims(
    symbols: Symbols, models: Sequence[StatedModel], made: Definition, supports: Mapping[int, int]
) -> Iterator[Claim | None]:
    """The strongest first. `supports` tells on which reading a density has proved to be one."""
    chain, written = made.chain, made.member
    assert chain is not None
    if written is None or not written.tree:
        return
    yield family_claim(symbols, made, written)
    yield _inverse_claim(symbols, made, written)
    model = function_meant(symbols, chain) or model_for(models, chain)
    if model and made.role.name == "posterior":
        yield posterior_claim(
            symbols, model, loglik_for(symbols, model, written.tree, chain), made, written
        )
    elif kind_of(made):
        yield likelihood_claim(models, made, written, symbols)
    elif (
        derivative_role(made).name in ORDERS
        and model
        and not (written.tree.kinds & _OPERATORS and len(chain.members) > 2)
    ):
        yield derivative_claim(model, made, written, symbols)
    if not written.tree.kinds & (_OPERATORS | {Kind.INTEGRAL}) and not kind_of(made):
        yield distribution_claim(symbols, made, written, dict(supports))
    if made.role.name in ("density", "log-density", "prior"):
        laws = (said.value for said in symbols.distributions_before(chain.end))
        yield from (mass_claim(law, written) for law in laws if law.source is made)


def _inverse_claim(symbols: Symbols, made: Definition, written: Member) -> Claim | None:
    """That g⁻¹ undoes g."""
    name = head_of(made.head).name
    if not name.endswith("^{-1}") or len(made.formals) != 1:
        return None
    forward = symbols.definitions.names.latest(plain(name).removesuffix("^{-1}"), made.start)
    if forward is None or not forward.formals:
        return None
    frame = forward.head.with_args(forward.head.args[0], HOLE, *forward.formals[1:])
    return Claim(
        made.formals[0],
        written,
        f"the inverse of {head_of(forward.head).name}",
        standing=Standing.NAMED,
        frame=frame,
        rule="distribution",
    )

"""Names that a step introduces by putting them in the place of a part: (u + v)² = A², say."""

from collections.abc import Callable

from derive.audit.parse.tree import Kind, Node, add, multiply

_SMALLEST = 3  # parts. For anything shorter, another symbol is more likely a slip.


def abbreviated(long: Node, short: Node, is_new: Callable[[Node], bool]) -> dict[Node, Node]:
    """What each new name in `short` stands for, if nothing else sets it apart from `long`."""
    found: dict[Node, Node] = {}

    def fits(old: Node, new: Node) -> bool:
        if is_new(new):
            return old.size >= _SMALLEST and found.setdefault(new, old) == old
        if old == new:
            return True
        if (old.kind, old.name) != (new.kind, new.name):
            return False
        parts = grouped(old, new) if old.kind in (Kind.ADD, Kind.MULTIPLY) else old.args
        return len(parts) == len(new.args) and all(map(fits, parts, new.args))

    def grouped(old: Node, new: Node) -> tuple[Node, ...]:
        """The terms or factors, with the run that one name stands for as one."""
        place = next((k for k, part in enumerate(new.args) if is_new(part)), None)
        if place is None or len(old.args) <= len(new.args):
            return old.args
        end = place + 1 + len(old.args) - len(new.args)
        run = (add if old.kind is Kind.ADD else multiply)(*old.args[place:end])
        return (*old.args[:place], run, *old.args[end:])

    return found if not is_new(short) and fits(long, short) else {}

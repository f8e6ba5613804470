"""Nest tokens into items: pair the brackets, and give each command its arguments."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from derive.audit.limits import MAX_NESTING, Unreadable
from derive.audit.parse import commands
from derive.audit.parse.items import (
    Item,
    Items,
    ItemShape,
    is_letter,
    is_unknown_macro,
    latex_of,
    span_of,
    spelled_out,
)
from derive.audit.parse.tokens import Token, spell

# A run of letters that is one name, and no product: RSS, KL, Var, logit.
_WORD = re.compile(
    r"[A-Z]{3,}|n?(?:LL|ll)|KL|SE|SS|Pr|[Vv]ar|[Cc]ov|[A-Z][a-z]{2,}|(?=[a-z]*[aeou])(?!.*d[txyzuv]$)[a-z]{4,}|"
    + "|".join(commands.FUNCTIONS)
)
# A function's name with no backslash, run together with its neighbours: nlog, lnx.
_RUN_IN = re.compile(r"([A-Za-z]{0,2}?)(log|ln|exp)([A-Za-z]?)")
_SPACES = (r"\;", "\\ ", "~", r"\:")
_SIZING = commands.LEFT | commands.RIGHT | commands.SIZES | {r"\middle"}


def nest(tokens: Sequence[Token]) -> tuple[Items, list[Item]]:
    """The nested items, and the brackets that have no partner."""
    nester = _Nester(tokens)
    items = nester.sequence(until="", depth=0)
    return items, nester.strays


@dataclass
class _Frame:
    opener: Token | None
    items: list[Item] = field(default_factory=list)


class _Nester:
    def __init__(self, tokens: Sequence[Token]) -> None:
        self.tokens = tokens
        self.position = 0
        self.strays: list[Item] = []

    def peek(self, ahead: int = 0) -> str:
        position = self.position + ahead
        return self.tokens[position].text if position < len(self.tokens) else ""

    def take(self) -> Token:
        self.position += 1
        return self.tokens[min(self.position, len(self.tokens)) - 1]

    def end(self) -> int:
        return self.tokens[min(self.position, len(self.tokens)) - 1].end

    def sequence(self, until: str, depth: int) -> Items:
        frames = [_Frame(None)]
        while self.peek() not in ("", until):
            if depth + len(frames) > MAX_NESTING:
                raise Unreadable(f"it is nested more than {MAX_NESTING} deep")
            side, token = self.delimiter()
            if side == "open":
                frames.append(_Frame(token))
            elif side == "close":
                self.close(frames, token)
            elif token.text in commands.FONT_SWITCHES:
                rest = self.sequence(until, depth + 1)
                frames[-1].items += _styled(commands.FONT_SWITCHES[token.text], token, rest)
            else:
                before = frames[-1].items[-1] if frames[-1].items else None
                frames[-1].items += self.item(token, before, depth + len(frames))
        while len(frames) > 1:
            self.abandon(frames)
        return _infix(frames[0].items)

    def delimiter(self) -> tuple[str, Token]:
        """The next token without its size, and whether it opens or closes a bracket."""
        token = first = self.take()
        if first.text in _SIZING:
            self.position += self.peek() in commands.LEFT | commands.RIGHT  # from \left\lvert
            token = self.take()._replace(start=first.start)
        if token.text in commands.OPENERS:
            return "open", token
        if token.text in commands.CLOSERS:
            return "close", token
        if first.text == r"\middle":
            return "", token._replace(text=r"\mid" if token.text == "|" else token.text)
        if token.text in (".", "|", r"\|", "<", ">"):
            if first.text in commands.LEFT:
                return "open", token
            if first.text in commands.RIGHT:
                return "close", token
        return "", token

    def close(self, frames: list[_Frame], closer: Token) -> None:
        # A bracket that runs over several rows is broken by `\right.` and `\left.`.
        while _opener(frames[-1]) == "." and closer.text != "|":
            self.abandon(frames)
        frame = frames[-1]
        is_table = any(item.shape is ItemShape.ENVIRONMENT for item in frame.items)
        if closer.text == "." and _opener(frame) == "|":
            self.abandon(frames)
        elif closer.text == "." and not (_opener(frame) == r"\{" and is_table):
            return
        elif closer.text == "|" and _opener(frame) not in (".", "|"):
            frame.items.append(Item(ItemShape.ATOM, *closer))
        elif frame.opener is None:
            self.strays.append(Item(ItemShape.STRAY, *closer))
        else:
            frames.pop()
            content = _infix([item for item in frame.items if item.sign not in ("&", "\\\\")])
            text = f"{frame.opener.text} {closer.text}"
            brackets = Item(ItemShape.BRACKETS, text, frame.opener.start, closer.end, (content,))
            frames[-1].items.append(brackets)

    def abandon(self, frames: list[_Frame]) -> None:
        frame = frames.pop()
        if frame.opener and frame.opener.text == "|":
            frames[-1].items.append(Item(ItemShape.ATOM, *frame.opener))
        elif frame.opener and frame.opener.text != ".":
            self.strays.append(Item(ItemShape.STRAY, *frame.opener))
            frames[-1].items.append(self.strays[-1])
        frames[-1].items += frame.items

    def item(self, token: Token, before: Item | None, depth: int) -> Sequence[Item]:
        if token.text == r"\_":  # outside a name, it is a subscript escaped for Markdown
            token = token._replace(text="_")
        text = token.text
        if depth > MAX_NESTING:
            raise Unreadable(f"it is nested more than {MAX_NESTING} deep")
        if (
            text in _SPACES
            and self.peek() in _SPACES
            and before
            and before.sign != r"\quad"
            and self.equation_follows()
        ):
            return [Item(ItemShape.ATOM, r"\quad", token.start, token.end)]
        if text == r"\displaybreak":
            self.skip_option()
        if text in commands.INVISIBLE or (not text.strip("\\").strip() and text != "\\\\"):
            return []
        if text == "{":
            return self.braces(token, before, depth)
        if text == "}":
            self.strays.append(Item(ItemShape.STRAY, *token))
            return []
        if text == r"\begin":
            return self.environment(token, depth)
        if text in commands.DISCARDED or text == r"\end":
            self.raw()
            return []
        if text in commands.WRAPPERS:
            return self.unwrap(text, depth)
        if text in (r"\text", r"\mathrm") and (name := self.snake_case()):
            self.raw()
            return [Item(ItemShape.WORD, name, token.start, self.end())]
        if text in (r"\text", r"\intertext", r"\tag", r"\eqref", r"\ref"):
            return self.words(token)
        if text in commands.ARITY:
            return self.command(token, depth)
        if text in commands.WORD_COMMANDS:
            return [Item(ItemShape.WORD, text[1:], token.start, token.end)]
        if text == r"\not" and self.peek() in ("=", r"\in"):
            negated = r"\ne" if self.take().text == "=" else r"\notin"
            return [Item(ItemShape.ATOM, negated, token.start, self.end())]
        if text == self.peek() == r"\ell":
            return [Item(ItemShape.WORD, "ll", token.start, self.take().end)]
        if is_unknown_macro(text):
            return self.unknown_macro(token, depth)
        return self.letters(token) if is_letter(text) else [Item(ItemShape.ATOM, *token)]

    def equation_follows(self) -> bool:
        """Whether a short left side and `=` come next, so that wide spaces part two statements."""
        ahead = [
            token.text
            for token in self.tokens[self.position : self.position + 30]
            if token.text not in _SPACES
        ]
        return (
            "=" in ahead[:14]
            and {"+", "\\\\", r"\frac", "&"}.isdisjoint(ahead[: ahead.index("=")])
            and ahead[0] not in ("(", "=", r"\left")
        )

    def unknown_macro(self, token: Token, depth: int) -> list[Item]:
        """A macro that is defined nowhere is a symbol, or a function of the groups after it."""
        content: list[Item] = []
        while self.peek() == "{" and self.tokens[self.position].start <= self.end():
            content += [Item(ItemShape.ATOM, ",", token.end, token.end), *self.argument(depth)]
        arguments = Item(ItemShape.BRACKETS, "( )", token.end, self.end(), (tuple(content[1:]),))
        return [Item(ItemShape.WORD, *token), *([arguments] if content[1:] else [])]

    def letters(self, first: Token) -> list[Item]:
        run = [first]
        while is_letter(self.peek()) and self.tokens[self.position].start == run[-1].end:
            run.append(self.take())
        word = "".join(token.text for token in run)
        if word not in commands.FUNCTIONS and (parts := _RUN_IN.fullmatch(word)):
            start, end = parts.span(2)
            name = Item(ItemShape.WORD, parts[2], run[start].start, run[end - 1].end)
            atoms = [Item(ItemShape.ATOM, *token) for token in run]
            return [*atoms[:start], name, *atoms[end:]]
        is_turned = self.peek() == "^" and {self.peek(1), self.peek(2)} & {"T", r"\top"}
        if _WORD.fullmatch(word) and not (word == "LL" and is_turned):
            return [Item(ItemShape.WORD, word, first.start, run[-1].end)]
        return [Item(ItemShape.ATOM, *token) for token in run]

    def braces(self, opener: Token, before: Item | None, depth: int) -> Items:
        content = self.argument_in_braces(opener, depth)
        is_base = self.peek() in ("^", "_") and len(content) > 1
        is_argument = before is not None and before.text in commands.FUNCTIONS
        if content and (is_base or is_argument):
            return (Item(ItemShape.BRACES, "", opener.start, self.end(), (content,)),)
        return content

    def argument_in_braces(self, opener: Token, depth: int) -> Items:
        content = self.sequence("}", depth)
        if not self.peek():
            self.strays.append(Item(ItemShape.STRAY, *opener))
            return (self.strays[-1], *content)
        self.take()
        return content

    def argument(self, depth: int) -> Items:
        if self.peek() in ("", "}"):
            return ()
        token = self.take()
        if token.text == "{":
            return self.argument_in_braces(token, depth)
        if is_letter(token.text):
            return (Item(ItemShape.ATOM, *token),)
        if commands.WRAPPERS.get(token.text) == 1 and depth < MAX_NESTING:
            return self.argument(depth + 1)
        return tuple(self.item(token, None, depth + 1))

    def raw(self) -> str:
        """The next argument as it is written."""
        self.position += self.peek() == "*"
        self.skip_option()
        if self.peek() != "{":
            return self.take().text if self.peek() else ""
        first, level = self.position, 0
        while self.peek():
            level += (self.peek() == "{") - (self.peek() == "}")
            self.take()
            if level == 0:
                break
        return spell(self.tokens[first + 1 : self.position - 1])

    def skip_option(self) -> None:
        if self.peek() == "[":
            while self.peek() and self.take().text != "]":
                pass

    def unwrap(self, name: str, depth: int) -> Items:
        self.skip_option()
        if commands.WRAPPERS[name] == 2:
            self.raw()
        if self.peek() == "{" and not name.endswith("brace"):
            return ()
        content = self.argument(depth)
        if name.endswith("brace") and self.peek() in ("^", "_"):
            self.take()
            self.argument(depth)
        return content

    def words(self, token: Token) -> list[Item]:
        text = self.raw()
        if token.text == r"\tag":
            return [Item(ItemShape.TAG, text, token.start, self.end())]
        if token.text == r"\text":
            return [_word(text, token.start, self.end())] if text.strip() else []
        remark = Item(ItemShape.TEXT, f"({text})", token.start, self.end())
        line_break = Item(ItemShape.ATOM, "\\\\", token.start, token.end)
        return [line_break, remark, line_break] if token.text == r"\intertext" else [remark]

    def command(self, token: Token, depth: int) -> Sequence[Item]:
        self.position += token.text == r"\mathrm" and self.peek() == "*"
        degree: tuple[Items, ...] = ()
        if token.text == r"\sqrt" and self.peek() == "[":
            self.take()
            degree = (self.sequence("]", depth),)
            self.take()
        parts = tuple(self.argument(depth) for _ in range(commands.ARITY[token.text]))
        place = token._replace(end=self.end())
        if token.text == r"\mathrm" or token.text in commands.FONTS:
            return _styled(token.text, place, parts[0])
        if token.text == r"\xrightarrow":
            return [Item(ItemShape.ATOM, r"\to", place.start, place.end)]
        if token.text in (r"\overset", r"\underset"):
            return _annotated(place, *parts)
        return [Item(ItemShape.ATOM, *place, parts + degree)]

    def snake_case(self) -> str:
        r"""The next argument, if it is a name from code such as `{log\_rate}`."""
        ahead = 1
        while self.peek(ahead).isalnum() or self.peek(ahead) in ("_", r"\_"):
            ahead += 1
        name = "".join(self.peek(place).lstrip("\\") for place in range(1, ahead))
        is_whole = (self.peek(), self.peek(ahead)) == ("{", "}")
        return name.replace("_", r"\_") if is_whole and re.fullmatch(r"\w\w+_\w\w+", name) else ""

    def environment(self, token: Token, depth: int) -> Items:
        name = self.raw().replace(" ", "").rstrip("*")
        if name in ("array", "alignat", "alignedat", "subarray"):
            self.raw()
        content = self.sequence(r"\end", depth)
        if self.peek():
            self.take()
            self.raw()
        aligns_equations = any(item.sign in commands.EQUALITIES for item in content)
        has_conditions = self.peek() == r"\right" and self.peek(1) == "."
        is_table = name in commands.MATRICES | commands.CASES or has_conditions
        if is_table or (name == "array" and not aligns_equations):
            return (Item(ItemShape.ENVIRONMENT, name, token.start, self.end(), (content,)),)
        return (*content, Item(ItemShape.ATOM, "\\\\", self.end(), self.end()))


def _opener(frame: _Frame) -> str:
    return frame.opener.text if frame.opener else ""


def _word(text: str, start: int, end: int) -> Item:
    text = text.strip()
    if is_letter(text) or text in commands.RELATIONS or text in (".", ","):
        return Item(ItemShape.ATOM, text, start, end)
    text = re.sub(r"^arg\W+m", "argm", text)
    is_name = re.fullmatch(r"[A-Za-z][\w-]*", text) and text.lower() not in commands.CONNECTIVES
    return Item(ItemShape.WORD if is_name else ItemShape.TEXT, text, start, end)


def _styled(font: str, place: Token, content: Items) -> Items:
    end = max([place.end, *(item.end for item in content)])
    if not content:
        return ()
    if font == r"\mathbf":
        content = tuple(letter for item in content for letter in spelled_out(item))
    if font == r"\mathbf" and not _is_one_name(content):
        return tuple(_emboldened(item) for item in content)
    if font != r"\mathrm":
        return (Item(ItemShape.ATOM, font, place.start, end, (content,)),)
    if all(item.text.isalnum() and not item.parts for item in content):
        word = "".join(item.text for item in content)
        if word[0].isalpha():
            return (_word(word, place.start, end),)
    return content


def _is_one_name(content: Items) -> bool:
    is_operator = (
        content[0].sign in ("-", r"\nabla", r"\top") or content[0].text in commands.FUNCTIONS
    )
    return not is_operator and all(item.sign in ("_", "^", "'") for item in content[1:])


def _emboldened(item: Item) -> Item:
    r"""One part of a bold formula, such as `\mathbf{X^T X}`."""
    if item.shape is ItemShape.BRACKETS:
        return replace(item, parts=(tuple(map(_emboldened, item.content)),))
    if is_letter(item.sign) or item.sign in commands.GREEK:
        return Item(ItemShape.ATOM, r"\mathbf", item.start, item.end, ((item,),))
    return item


def _annotated(place: Token, note: Items, base: Items) -> Items:
    """A sign with a remark above or below it. Some remarks change what `=` claims."""
    if len(base) != 1 or base[0].sign not in commands.RELATIONS:
        return (*base, Item(ItemShape.ATOM, "_", place.start, place.end, (note,)))
    sign, remark = base[0].sign, re.sub(r"\\mathrm|[{}.\s]", "", latex_of(note)).lower()
    if sign == "=" and remark in ("def", r"\delta", r"\triangle"):
        sign = ":="
    elif sign == "=" and remark in ("d", "?", r"\cdot", "c", "+c", "+", r"\mathcald"):
        sign = r"\approx"
    return (Item(ItemShape.ATOM, sign, place.start, place.end),)


def _infix(items: Sequence[Item]) -> Items:
    r"""Plain TeX's `{a \over b}` and `{n \choose k}` as the commands that LaTeX has for them."""
    for position, item in enumerate(items):
        if item.sign in (r"\over", r"\choose"):
            name = r"\frac" if item.sign == r"\over" else r"\binom"
            parts = (tuple(items[:position]), tuple(items[position + 1 :]))
            return (Item(ItemShape.ATOM, name, *span_of(items), parts),)
    return tuple(items)

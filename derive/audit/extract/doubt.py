"""Why a model cannot become code."""


class Doubt(Exception):
    """The message gives the cause and the remedy. The caller adds the file and the line."""


class UndefinedFunction(Doubt):
    """The statement may be a general one, such as L = ∏ f(y; θ), that another makes specific."""


NOT_BY_ROWS = "Only a sum over independent rows can be fitted"


def notation_hint(symbol: str, key: str, value: str) -> str:
    return f"in the notation file, under [symbols], write '{symbol}' = {{ {key} = {value} }}"

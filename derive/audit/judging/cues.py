"""Words around a formula that bear on how it is meant. Each is a pattern for lower-case prose."""

import re

from derive.audit.meaning.chains import Chain

# The two sides are not meant to be exactly equal.
LOOSELY = r"approximat|taylor|first.order|up to|ignor|drop|omit|neglect|proportional|constant"
# The step holds at one point, or for a model that the text changes in words.
SPECIALLY = (
    r"\bat (the|this|zero|its|a)\b|evaluat|plugg|expectation|constrain|subject to|fixed|treat|"
    r"\bnow\b|instead|\bcase\b|\bif\b|\bwhen\b|suppos|under\b|limit"
)
# The step rests on a fact that is given in words.
BECAUSE = (
    r"\b(since|because|as|uses?|using|zero|vanish\w*|cancel\w*|fact|recall|assum\w+|sums? to)\b"
)
# A property of an unknown function, matrix or distribution could flip a sign.
STRUCTURE = r"symmetry|symmetric(?! matri)|idempot|orthogon|orthonorm|skew|\bodd\b|stationar"
# Two indexed symbols may be one.
ALIKE = r"\b(equal|same|under|null|identical\w*|common|diagonal|exchangeable)\b"
# The author shows a mistake on purpose.
MISTAKEN = (
    r"mistake|\bwrong|is false|incorrect|tempt|fallac|not true|erroneous|misconception|spot the"
)
# A name takes a new meaning.
REDEFINING = (
    r"\b(defin|let\b|now\b|instead|consider|suppose|assum|if\b|when\b|case|example|model|negative|"
    r"scal|rather|alternativ|penal|version|variant|another|replac|modif|unbias|adjust|correct|"
    r"use\b|for\b|while|whereas|otherwise|parametri|parameteri|average|similarly|likewise)"
)
# Inline maths introduces a name.
DEFINING = r"\b(let|where|with|define[sd]?|denot\w+|writ\w+|put|set|here)\b"
# A result is stated before it is derived.
ANNOUNCING = r"theorem|lemma|proposition|then\b|claim"
# An equation is posed; a score is set to zero; or one equation only leads to the next.
SOLVING = r"\bsolv|\bset(ting)?\b|equat(e|ing)\b|\bzero\b|= ?0|\broots?\b|first.order cond|implies"
ZEROING = r"\bsolv|equat(e|ing)\b|to (zero|0)|= ?0"
THEN = r"^\W*((and )?(so|thus|hence|therefore|giving|which gives|i\.e\.)( that)?)?\W*$"
SUBSTITUTING = r"\bsubstitut|plug|us(e|ing)"


def says(text: str, pattern: str) -> bool:
    return re.search(pattern, text) is not None


def is_said_around(chain: Chain, pattern: str) -> bool:
    """Whether the sentence that a chain stands in has the words, before it or after."""
    return says(f"{chain.sentence} {chain.after.partition('. ')[0]}", pattern)

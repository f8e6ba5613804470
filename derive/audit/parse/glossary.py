"""The words that give a formula its role, in other languages. Binding looks for the English."""

import re

# French, German, Italian, Portuguese and Spanish. The longer phrase comes first.
_LIKELIHOOD = "vraisemblance|verosimiglianza|verossimilhança|verosimilitud"
_LATIN = {
    "maximum likelihood estimator": (
        rf"(?:estima\w+|stima\w+) d\w+ (?:m[aá]xim\w+|massima)(?: de)? (?:{_LIKELIHOOD})"
        r"|m(?:l|aximum-likelihood)-schätzer"
    ),
    "log-likelihood": rf"log-? ?(?:{_LIKELIHOOD})|log-?likelihood-?funktion",
    "likelihood": rf"{_LIKELIHOOD}|likelihood-?funktion",
    "density": r"densit[éà]|densidade?|dichte(?:funktion)?",
    "score": "escore|score-?funktion",
    "hessian": r"hessian[ao]|hessienne|hesse-?matrix",
    "fisher information": r"informa(?:tion|zione|ção|ción) d[ei] fisher",
    "loss": r"(?:fonction de|funzione di|função de|función de) (?:perte|coût|perdita|perda|pérdida"
    r"|cost[eo]|custo)|(?:verlust|kosten)funktion",
    "independent": r"ind[eéi]pend(?:ant|ente|enti|iente)[es]*|unabhängig\w*",
    "symmetric": r"sym[ée]trique|simm?[eé]tric[ao]|symmetrisch\w*",
    "vector": r"vecteur|vettore|vetor|vektor",
    "matrix": r"matrice|matriz",
    "where": r"où|wobei|dove|d?onde|em que",
}
# Chinese and Japanese, which have no spaces between their words.
_UNSPACED = {
    "maximum likelihood estimator": "[最极]大似然估计|最尤推定量",
    "loss": "负对数似然|負の対数尤度|[损損]失[函関]数|代价函数|誤差関数",
    "log-likelihood": "对数似然|対数尤度",
    "likelihood": "似然|尤度",
    "density": "密度",
    "where": "其中|ここで|ただし",
    ".": "。",
}
_ENGLISH = [*_LATIN, *_UNSPACED]
_ANY = re.compile(
    "|".join(
        [*(rf"\b({cue})\b" for cue in _LATIN.values()), *map("({})".format, _UNSPACED.values())]
    )
)


def in_english(text: str) -> str:
    def translated(found: re.Match[str]) -> str:
        word = _ENGLISH[(found.lastindex or 1) - 1]
        return word if (found.lastindex or 1) <= len(_LATIN) else f" {word} "

    return _ANY.sub(translated, text)

"""What LaTeX's commands are, as tables. A new spelling is one more entry here."""


def words(text: str) -> list[str]:
    return text.split()


def _commands(names: str) -> frozenset[str]:
    return frozenset("\\" + name for name in names.split())


GREEK = _commands(
    "alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa varkappa lambda "
    "mu nu xi omicron pi varpi rho varrho sigma varsigma tau upsilon phi varphi chi psi omega "
    "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega ell hbar imath jmath"
)

_SPELLINGS = {
    r"\partial": r"\part ∂",
    r"\frac": r"\dfrac \tfrac \cfrac \nicefrac \sfrac",
    r"\binom": r"\dbinom \tbinom",
    r"\cdot": r"\times \cdotp \centerdot · × ⋅ ∗",
    "/": r"\div \slash ÷",
    "-": "− –",
    "'": r"\prime ′ ’",
    "*": r"\ast \star",
    r"\{": r"\lbrace",
    r"\}": r"\rbrace",
    "[": r"\lbrack",
    "]": r"\rbrack",
    "(": r"\lparen",
    ")": r"\rparen",
    "|": r"\vert",
    r"\|": r"\Vert \parallel",
    ":": r"\colon",
    "<": r"\lt",
    ">": r"\gt",
    r"\le": r"\leq \leqslant ≤",
    r"\ge": r"\geq \geqslant ≥",
    r"\ne": r"\neq ≠",
    ":=": r"\coloneqq \coloneq \triangleq \defeq ≔",
    "=:": r"\eqqcolon",
    r"\approx": r"\simeq \cong \doteq \approxeq \asymp ≈",
    r"\equiv": "≡",
    r"\propto": "∝",
    r"\sim": "∼",
    r"\in": "∈",
    r"\to": r"\rightarrow \longrightarrow \mapsto \downarrow \uparrow \searrow \nearrow →",
    r"\gets": r"\leftarrow \longleftarrow ←",
    r"\implies": r"\Rightarrow \Longrightarrow \Leftrightarrow \Longleftrightarrow \iff "
    r"\leftrightarrow \therefore \Leftarrow ⇒ ⇔ ⟹ ⟺",
    r"\dots": r"\ldots \cdots \vdots \ddots \dotso \dotsc \dotsb \dotsm \hdots ... … ⋯",
    r"\quad": r"\qquad \hfill",
    r"\\": r"\cr \newline",
    r"\top": r"\intercal ⊤",
    r"\odot": "⊙",
    r"\otimes": "⊗",
    r"\ell": r"\l ℓ",
    r"\hat": r"\widehat",
    r"\tilde": r"\widetilde",
    r"\bar": r"\overline \widebar",
    r"\mathbf": r"\boldsymbol \bm \pmb \bold \mathbfit \symbf",
    r"\mathcal": r"\mathscr",
    r"\mathbb": r"\mathbbm \mathds \Bbb",
    r"\mathrm": r"\operatorname \mathsf \mathtt \mathit \mathup",
    r"\text": r"\textrm \textit \textbf \textsf \texttt \textnormal \textup \textsc \mbox \hbox "
    r"\emph",
    r"\intertext": r"\shortintertext",
    r"\overset": r"\stackrel",
    r"\sum": "∑",
    r"\prod": "∏",
    r"\int": "∫",
    r"\sqrt": "√",
    r"\infty": "∞",
    r"\nabla": "∇",
}
_LETTERS = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφϕχψωΓΔΘΛΞΠΣΦΨΩ",
        words(
            r"\alpha \beta \gamma \delta \varepsilon \zeta \eta \theta \iota \kappa \lambda "
            r"\mu \nu \xi \pi \rho \sigma \tau \upsilon \varphi \phi \chi \psi \omega \Gamma "
            r"\Delta \Theta \Lambda \Xi \Pi \Sigma \Phi \Psi \Omega"
        ),
        strict=True,
    )
)
SYNONYMS = _LETTERS | {
    other: usual for usual, others in _SPELLINGS.items() for other in others.split()
}

# Commands of common packages, and habits that authors define out of sight: (arguments, body).
PACKAGE_MACROS = {
    r"\abs": (1, r"\left|#1\right|"),
    r"\norm": (1, r"\left\|#1\right\|"),
    r"\dd": (0, "d"),
    r"\iint": (0, r"\int\int"),
    r"\lvert": (0, r"\left|"),
    r"\rvert": (0, r"\right|"),
    r"\lVert": (0, r"\left\|"),
    r"\rVert": (0, r"\right\|"),
    r"\E": (0, r"\mathbb{E}"),
    r"\EE": (0, r"\mathbb{E}"),
    r"\Expect": (0, r"\mathbb{E}"),
    r"\half": (0, r"\frac{1}{2}"),
    r"\paren": (1, r"\left(#1\right)"),
    r"\brac": (1, r"\left[#1\right]"),
    r"\Prob": (0, r"\Pr"),
    r"\mat": (1, r"\mathbf{#1}"),
    r"\R": (0, r"\mathbb{R}"),
    r"\Var": (0, r"\mathrm{Var}"),
    r"\Cov": (0, r"\mathrm{Cov}"),
    r"\var": (0, r"\mathrm{Var}"),
    r"\cov": (0, r"\mathrm{Cov}"),
    r"\e": (0, "e"),
    r"\logdet": (1, r"\log\det\left(#1\right)"),
    r"\loglik": (0, r"\ell"),
    "²": (0, "^2"),
    "³": (0, "^3"),
}

# Superscripts that authors write as A^\T, as A\T, or as \T{A}.
RAISED_MACROS = dict.fromkeys(_commands("T tran trans transp transpose tp"), r"\top") | {
    r"\inv": "-1"
}

INVISIBLE = _commands(
    ", ; : ! > / displaystyle textstyle scriptstyle limits nolimits nonumber notag thinspace "
    "enspace medspace thickspace negthinspace space strut mathstrut allowbreak displaybreak "
    "qedhere hline small large Large LARGE huge Huge normalsize footnotesize scriptsize tiny "
    "relax protect square blacksquare Box qed it mathop mathrel mathbin mathord nobreak"
) | {"\\ ", "\\\n", "~", "$"}
# Commands that vanish with their argument, and those that leave only their last argument.
DISCARDED = _commands("color label hspace vspace phantom hphantom vphantom require mspace")
WRAPPERS = dict.fromkeys(
    _commands(
        "boxed fbox underbrace overbrace cancel bcancel xcancel smash ensuremath lefteqn mathclap "
        "bbox shoveleft shoveright substack Aboxed mathnormal"
    ),
    1,
) | dict.fromkeys(_commands("textcolor colorbox cancelto class cssId href"), 2)
SIZES = _commands("big Big bigg Bigg bigm Bigm biggm Biggm")
LEFT = _commands("left bigl Bigl biggl Biggl mleft")
RIGHT = _commands("right bigr Bigr biggr Biggr mright")
FONT_SWITCHES = {r"\rm": r"\mathrm", r"\bf": r"\mathbf", r"\cal": r"\mathcal", r"\sf": r"\mathrm"}

ACCENTS = _commands("hat bar tilde dot ddot check breve vec underline")
FONTS = _commands("mathbf mathcal mathbb mathfrak")
ARITY = (
    dict.fromkeys(ACCENTS | FONTS | {"^", "_", r"\sqrt", r"\mathrm"}, 1)
    | dict.fromkeys(_commands("xrightarrow"), 1)
    | dict.fromkeys(_commands("frac binom overset underset"), 2)
)

OPENERS = frozenset({"(", "[", r"\{", r"\langle", r"\lfloor", r"\lceil"})
CLOSERS = frozenset({")", "]", r"\}", r"\rangle", r"\rfloor", r"\rceil"})
COMPARISONS = frozenset({"=", "<", ">"}) | _commands("le ge ne in notin")
EQUALITIES = frozenset({"=", ":=", "=:"})
RELATIONS = (
    COMPARISONS
    | EQUALITIES
    | _commands("equiv approx propto sim to gets ll gg subset subseteq lesssim gtrsim succ succeq")
)
OPERATORS = frozenset({"+", "-", "/", "*", r"\cdot", r"\pm", r"\mp"})

MATRICES = frozenset({"matrix", "bmatrix", "pmatrix", "Bmatrix", "vmatrix", "smallmatrix"})
CASES = frozenset({"cases", "dcases", "rcases"})

# The standard functions: the name that the evaluator knows, for each spelling.
FUNCTIONS = {
    name: name
    for name in words(
        "exp log sin cos tan cot sec csc sinh cosh tanh coth sech erf erfc logit expit sign "
        "sqrt expm1 log1p max min det tr diag softmax softplus digamma trigamma"
    )
} | {
    "ln": "log",
    "arctan": "atan",
    "arcsin": "asin",
    "arccos": "acos",
    "artanh": "atanh",
    "arctanh": "atanh",
    "sgn": "sign",
    "sigmoid": "expit",
    "logistic": "expit",
    "trace": "tr",
    "Tr": "tr",
    "Diag": "diag",
    "lgamma": "loggamma",
    "Softmax": "softmax",
    "Sigmoid": "expit",
    "invlogit": "expit",
    "ilogit": "expit",
    "ReLU": "relu",
    "relu": "relu",
    "vec": "vec",
}
OPTIMA = tuple(words("arg argmax argmin max min sup inf maximize minimize"))
MOMENTS = {
    "E": "E",
    r"\mathbb{E}": "E",
    r"\mathbf{E}": "E",
    r"\mathbb{V}": "Var",
    r"\mathbf{Var}": "Var",
    r"\mathbb{Var}": "Var",
    r"\mathrm{Var}": "Var",
    r"\mathrm{var}": "Var",
    r"\mathrm{Cov}": "Cov",
    r"\mathrm{cov}": "Cov",
}
WORD_COMMANDS = (
    _commands(" ".join(FUNCTIONS) + " Pr lim arg sup inf argmax argmin") - {r"\sqrt"} - ACCENTS
)

# Commands with a meaning of their own that is not read. Any other one is an author's symbol.
_SIGNS = _commands(
    "pm mp cup cap bigcup bigcap setminus land lor wedge vee neg lnot perp oplus otimes odot circ "
    "oslash bullet dagger mid forall exists emptyset varnothing iiint oint bmod pmod mod eqno top "
    "sum prod int partial nabla infty dots quad cdot over choose not implies middle bigotimes"
)
KNOWN = _SIGNS | GREEK | RELATIONS | OPENERS | CLOSERS | LEFT | RIGHT | SIZES | WORD_COMMANDS

# Words that end a formula and begin a condition on it, and those that lead to another formula.
QUALIFIERS = frozenset(words("if for when whenever otherwise else unless provided given s.t."))
CONNECTIVES = QUALIFIERS | frozenset(
    words(
        "and or where with so then thus hence since because as by i.e. ie at subject from "
        "using let therefore is which but"
    )
)

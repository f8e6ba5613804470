"""Words that narrow a claim, or give a fact, in a way that the formulas do not show."""

import re

from derive.audit.parse.chains import Chain
from derive.audit.parse.outline import Outline

# These bear on their own sentence.
_NARROWING = re.compile(
    r"\b(at (the|a|its|this) (\w+ )?(maximum|minimum|optimum|mode|mle|estimates?|solution|root)"
    r"|in the limit|under the null|(fisher|method of) scoring|gauss.newton|approximat\w+"
    r"|(in|its|their|takes?|taking) (the )?(expectations?|expected values?)|taking (the )?log\w*"
    r"|neglect\w*|without the|(ignor|dropp|omitt)ing the|multiplying|pretend\w*|mistakes?)\b"
)
# A sentence that opens with a condition in words alone.
_CONDITION = re.compile(
    r"\W*((if|when|assuming|with)(?! (we|you|one|respect|this|these|that)\b) [a-z -]+"
    r"|for (large|small)\b[a-z -]*|in [a-z -]+ (case|dimensions))"
)
# These hold for the formulas nearby.
_PROPERTIES = re.compile(
    r"\b(standardi[sz]ed|cente?red|orthogonal|orthonormal|idempotent|one minus the"
    r"|(reference|baseline) (class|category|level))\b"
)
_SIGNS = re.compile(r"\\pm\s*1\b|±\s*1\b")
_REACH = 1000  # characters


def proviso(outline: Outline, chain: Chain) -> str:
    """Such words near the chain, or nothing."""
    near = " ".join(one.text for one in outline.sentences_before(chain.sentence, _REACH))
    source = outline.document.text[max(chain.start - _REACH, 0) : chain.start]
    own = _NARROWING.search(chain.sentence.text) or _CONDITION.match(chain.sentence.text)
    found = own or _PROPERTIES.search(near) or _SIGNS.search(source)
    return found[0].strip(" ,.") if found else ""

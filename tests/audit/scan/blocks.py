"""What a scan found, in a form that a test can spell."""

from derive.audit.document import Display
from derive.audit.scan import scan_text


def found(text, name="paper.md", kind=Display):
    """The first line and the words of each block of one kind."""
    document = scan_text(text, name)
    return [
        (document.lines(block.span)[0], " ".join(block.text.split()))
        for block in document.blocks
        if isinstance(block, kind)
    ]


def macros(text, name="paper.md"):
    return {macro.name: (macro.body, macro.arity) for macro in scan_text(text, name).macros}

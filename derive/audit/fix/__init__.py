"""Apply the safe corrections of an audit to the document's own bytes."""

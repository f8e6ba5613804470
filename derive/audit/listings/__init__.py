"""Check a document's Python listings: their names by reading, their results by running them."""

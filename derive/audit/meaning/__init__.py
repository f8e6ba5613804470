"""What the symbols mean: the document's chains in order, its definitions, and its notation file."""

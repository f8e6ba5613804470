"""What the symbols are: their definitions, shapes, domains and laws, each in its scope."""

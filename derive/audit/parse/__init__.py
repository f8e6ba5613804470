"""From LaTeX to syntax trees: tokens, nested items, statements, and the parser of a member."""

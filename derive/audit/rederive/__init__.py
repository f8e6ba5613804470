"""SymPy's own derivation of what a claim should equal, and its proofs."""

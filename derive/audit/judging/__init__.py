"""From chains to verdicts: compare members, follow equations, blame a slip, and repair it."""

"""From trials to verdicts and findings: what a failure shows, and which line is to blame."""

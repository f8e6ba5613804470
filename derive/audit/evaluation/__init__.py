"""Values of expanded trees at seeded points, and proofs where they are cheap."""

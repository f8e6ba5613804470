"""Values of expanded trees at seeded points, in high precision; and proofs, where they are cheap."""

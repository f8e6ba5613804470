"""A verdict on each claim: by floats at seeded points, confirmed at high precision."""

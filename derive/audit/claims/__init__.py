"""What each statement claims: an identity, a role in a model, or that it solves an equation."""

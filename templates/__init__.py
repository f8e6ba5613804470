"""Jinja templates. They hold layout only: no derivative and no logic beyond loops."""

"""The `derive` command: arguments, reading files and printing."""

from derive.cli.app import main

__all__ = ["main"]

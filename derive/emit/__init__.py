"""From programs to text: generated modules, and derivations as Markdown."""

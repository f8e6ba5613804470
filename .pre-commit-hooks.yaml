- id: derive-audit
  name: derive audit
  description: Check each step of the derivations in the documents that changed, or whose notation did.
  entry: derive audit
  language: python
  files: (?i)\.(md|markdown|mdx|myst|rmd|qmd|tex|ltx|latex|rnw|snw|rtex|rst|rest|ipynb|toml)$
  require_serial: true

"""The process that runs a document's code. The audit itself never imports this package."""

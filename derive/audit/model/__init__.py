"""The models of a document: each likelihood or loss, with its data and its parameters."""

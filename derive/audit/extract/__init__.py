"""From a document's model to a `Family`, with nothing retyped and nothing guessed."""

"""The smallest edit that makes a failed claim hold, in the author's own text."""

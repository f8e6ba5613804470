"""Show an audit's reports: as lines for editors, as JSON, and as a page."""

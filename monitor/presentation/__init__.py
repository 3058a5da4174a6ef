"""Words, numbers, charts and templates, for pages, reports, feeds and the terminal."""

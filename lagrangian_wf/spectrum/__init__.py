"""The expected site-frequency spectrum: many sites, each of which mutates at most once."""

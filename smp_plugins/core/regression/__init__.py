"""One regression through all results: what it expects, and where it would look next."""

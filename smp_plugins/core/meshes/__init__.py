"""The default search on a mesh: for basins, for starts of local searches, and for a small gap."""

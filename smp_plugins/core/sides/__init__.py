"""On which side of an edge a result lies, where only the near values can show it."""

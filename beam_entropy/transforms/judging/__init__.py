"""The steps that put each key's windows in order, and hand them to its detector."""

"""Blocks: recurrence with a head start, from every symbol of the batch in hand.

With z_j = sum p (1 - p)^j, the entropy is the sum of z_j / j. The counts of a block of B samples
give the terms j < B, the *head*, with no bias. The other terms, the *tail*, have a limit that is
often small, and *lanes* measure them where it is not. docs/algorithms.md has the rules.
"""

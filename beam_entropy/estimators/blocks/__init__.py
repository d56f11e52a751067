"""The ``blocks`` estimator, which uses every symbol of a batch and keeps 20 words between batches.

A *block* is one batch of B samples. With z_j = sum p (1 - p)^j, the entropy is the series sum z_j /
j. The block's counts estimate the terms j < B without bias: that part is the *head* (Zhang's
estimator). The other terms are the *tail*. It has an upper bound that is often small enough; where
it is not, *lanes* measure it by waiting for a rare symbol to come again. A *single* is a symbol
that came once in its block. docs/algorithms.md has the rules.
"""

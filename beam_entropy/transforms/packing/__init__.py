"""Packed keys: many keys share each message and each state cell.

Keys are hashed to a fixed number of shards. The ``packer`` turns a bundle into one ``page`` for
each shard and window. A shard appends its pages to a log, and ``folding`` merges that into one
entry for each key. It lives ``in_state`` on unbounded input, and is ``grouped`` on bounded input.
What a key's entry means is up to a ``Folder``, which each transform brings.
"""

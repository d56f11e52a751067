"""Symbols as 64-bit fingerprints that are the same in every process and every release.

Stored state and sketches hold fingerprints, so the encoding in docs/stored-formats.md is frozen.
"""

from beam_entropy.symbols.batches import (
    Chunk,
    Fingerprints,
    Joint,
    as_array,
    fingerprint_all,
    fingerprint_chunks,
    is_batch,
    joined_chunks,
    joint_fingerprints,
    symbol_at,
)
from beam_entropy.symbols.scalars import MISSING, UnusableSymbolError, fingerprint, hash_bytes

__all__ = [
    "MISSING",
    "Chunk",
    "Fingerprints",
    "Joint",
    "UnusableSymbolError",
    "as_array",
    "fingerprint",
    "fingerprint_all",
    "fingerprint_chunks",
    "hash_bytes",
    "is_batch",
    "joined_chunks",
    "joint_fingerprints",
    "symbol_at",
]

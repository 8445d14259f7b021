"""Random numbers by address: the same run, stream and position always give the same one.

Policies that use them in another order, or use more of them, still meet the same outcomes.
"""

import hashlib
from typing import Any


def key_of(seed: int) -> int:
    """Near seeds give keys that share nothing."""
    return int.from_bytes(hashlib.sha256(str(seed).encode()).digest()[:7])


def _mixed(bits: Any) -> Any:
    """A permutation of 32 bits, whose products fit in 63."""
    bits &= 0xFFFFFFFF
    bits = ((bits ^ (bits >> 16)) * 0x21F0AAAD) & 0xFFFFFFFF
    bits = ((bits ^ (bits >> 15)) * 0x735A2D97) & 0xFFFFFFFF
    return bits ^ (bits >> 15)


def uniform(key: Any, run: Any, stream: Any, position: Any) -> Any:
    """A number strictly between 0 and 1: for integers, for arrays of them, and in a kernel."""
    bits = _mixed(_mixed(run + key) ^ (key >> 24))
    bits = _mixed(_mixed(bits + _mixed(stream + 1)) ^ _mixed(position + 0x9E3779B9))
    return (bits + 0.5) / 4294967296.0

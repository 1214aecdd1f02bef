"""glibc keeps what each thread has freed, for that thread alone, until it is told to give that back."""

import ctypes
import math
import sys

_WORTHWHILE_BYTES = 16 << 20
_trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def return_free_pages(freed_bytes: float = math.inf) -> None:
    if _trim and freed_bytes > _WORTHWHILE_BYTES:
        _trim(0)

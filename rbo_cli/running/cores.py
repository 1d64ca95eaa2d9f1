"""How many cores there are, and how many threads a library may start. It reads that once, when it is loaded."""

import os

THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def one_thread() -> dict[str, str]:
    """Returns the environment variables that ask for one thread, or none if the user has set any of them."""
    return {} if any(name in os.environ for name in THREAD_LIMITS) else dict.fromkeys(THREAD_LIMITS, "1")

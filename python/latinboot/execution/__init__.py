"""Where resamples are computed: on threads, in processes or on an executor."""

from latinboot.execution.runtime import Runtime
from latinboot.execution.work import Tick, Work

__all__ = ["Runtime", "Tick", "Work"]

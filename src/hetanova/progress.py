"""A progress bar that appears only when the work turns out to be long."""

from __future__ import annotations

from typing import Any

_PATIENCE_SECONDS = 2


def progress_bar(total: int, unit: str, shown: bool = True) -> Any:
    """Give a tqdm bar, to be used as a context manager."""
    from tqdm import tqdm

    return tqdm(total=total, unit=unit, delay=_PATIENCE_SECONDS, leave=False, disable=not shown)

"""The contrast that ``C()`` was given, once the levels without data are left out."""

from __future__ import annotations

from typing import Any

import numpy as np

from hetanova.errors import HetanovaError


def for_used_levels(contrast: Any, code: str, levels: list[Any], used: list[Any]) -> Any:
    """Make positions, scores and rows mean what they mean to patsy, which counts all `levels`."""
    import patsy

    if contrast is None or len(used) == len(levels):
        return contrast
    present = set(used)
    places = [place for place, level in enumerate(levels) if level in present]
    contrast = contrast() if contrast is patsy.Poly else contrast
    if type(contrast) is patsy.Treatment:
        return patsy.Treatment(_level(contrast.reference, code, levels, used))
    if type(contrast) is patsy.Sum:
        return patsy.Sum(_level(contrast.omit, code, levels, used))
    if type(contrast) is patsy.Poly:
        scores = np.arange(len(levels)) if contrast.scores is None else np.asarray(contrast.scores)
        return patsy.Poly(scores[places] if len(scores) == len(levels) else scores)
    if isinstance(contrast, patsy.ContrastMatrix) and len(contrast.matrix) == len(levels):
        return patsy.ContrastMatrix(contrast.matrix[places], contrast.column_suffixes)
    if isinstance(contrast, list | tuple | np.ndarray) and len(contrast) == len(levels):
        return [contrast[place] for place in places]
    return contrast


def _level(reference: Any, code: str, levels: list[Any], used: list[Any]) -> Any:
    if reference not in levels:
        if not isinstance(reference, int) or not -len(levels) <= reference < len(levels):
            return reference
        if reference in (0, -1):
            return used[reference]
        reference = levels[reference]
    if reference not in used:
        raise HetanovaError(f"{code} names the level {reference!r}, which has no data.")
    return reference


def is_complete(contrast: Any) -> bool:
    """Tell whether a contrast is one of patsy's, which give each level a mean of its own."""
    import patsy

    kinds = (patsy.Treatment, patsy.Sum, patsy.Poly, patsy.Helmert, patsy.Diff)
    return contrast is None or any(contrast is kind or type(contrast) is kind for kind in kinds)

"""Names that are about to go."""

import re

from hetanova.diagnostics.advice import hypothesis_notes
from hetanova.diagnostics.pairs import family_notes

__all__ = ["DISTRUST", "family_notes", "hypothesis_notes"]

DISTRUST = re.compile(r".* (rejects about \d\d+%|has almost no power) ")

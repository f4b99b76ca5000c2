"""Write the list in docs/references.md from hetanova/references.py, and keep its opening."""

import textwrap
from pathlib import Path

from hetanova.references import REFERENCES

PAGE = Path(__file__).parent.parent / "docs" / "references.md"


def page() -> str:
    """Give the page as it should be."""
    opening = PAGE.read_text("utf-8").split("\n- ")[0]
    wrap = textwrap.TextWrapper(100, "- ", "  ", break_on_hyphens=False).fill
    return "\n".join([opening, *map(wrap, REFERENCES.values()), ""])


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8", newline="\n")

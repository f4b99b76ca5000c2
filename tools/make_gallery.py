"""Run the code of docs/gallery.md, and save each block's figure as the picture that follows it."""

import re
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from PIL import Image

DOCS = Path(__file__).parent.parent / "docs"
BLOCK = re.compile(r"```python\n(.*?)```(?:\n\n!\[.*?\]\((.*?)\))?", re.DOTALL)

if __name__ == "__main__":
    variables: dict[str, Any] = {}
    for code, picture in BLOCK.findall((DOCS / "gallery.md").read_text("utf-8")):
        exec(code, variables)
        if picture:
            plt.savefig(DOCS / picture, dpi=110)
            plt.close("all")
            # A palette makes the file a third of the size.
            with Image.open(DOCS / picture) as image:
                small = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
            small.save(DOCS / picture, optimize=True)
            print(DOCS / picture)

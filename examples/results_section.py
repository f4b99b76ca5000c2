"""From a CSV file to a results paragraph, a table and a figure."""

from pathlib import Path

import pandas as pd

import hetanova as ha

teeth = pd.read_csv(Path(__file__).parent / "data" / "ToothGrowth.csv")
teeth.columns = ["length", "supplement", "dose"]
res = teeth.hetanova.fit("length ~ supplement * C(dose)")
print(res.report(), res.pairwise(term="supplement", by="dose").report(), sep="\n\n")
ha.apa_table(res).save("table.html")  # or .docx, with the office extra
res.plot().figure.savefig("figure.png", dpi=300)

"""Write the simulated data of the studies in this folder: python models/simulate.py"""

from pathlib import Path

from budgetcbc.files import atomic_path
from budgetcbc.planning import laptop_study, two_brand_study

if __name__ == "__main__":
    for folder, study in {"two-brands": two_brand_study(1), "laptops": laptop_study(1)}.items():
        for name, table in study.tables.items():
            with atomic_path(Path(__file__).parent / folder / name) as scratch:
                table.to_csv(scratch, index=False, lineterminator="\n")

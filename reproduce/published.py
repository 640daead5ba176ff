"""What the paper prints, as arrays with hours down the rows. These are only ever compared against."""

from importlib import resources

import pandas as pd

from flexiramp.arrays import Floats


def table(number: int) -> pd.DataFrame:
    return _read(f"table{number}.csv")


def _read(name: str) -> pd.DataFrame:
    with (resources.files("reference_results") / name).open(encoding="utf-8") as file:
        return pd.read_csv(file, na_values="-").fillna(0.0)


def prices() -> Floats:
    """Table 4."""
    return table(4)["price"].to_numpy(float)


def offers() -> Floats:
    """Table 5, with the blocks across as in a case."""
    printed = table(5)
    return printed.filter(like="block").to_numpy(float).reshape(printed["hour"].nunique(), -1)


def by_unit(number: int) -> Floats:
    """Table 6, 7 or 8."""
    return table(number).drop(columns=["hour", "stray"], errors="ignore").to_numpy(float)


def figure(name: str) -> float:
    """`epec_cost` or `iteration`."""
    return float(_read("figures.csv").set_index("name")["value"][name])

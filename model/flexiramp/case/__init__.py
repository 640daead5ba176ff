"""What a market is: immutable data, readers, importers and the shipped cases."""

from flexiramp.case.data import Case, Network, Settings
from flexiramp.case.make import make_case

__all__ = ["Case", "Network", "Settings", "make_case"]

"""The ISO: constraints (3)-(11), prices and settlement. The Pyomo statement is `flexiramp.market.model`."""

from flexiramp.market.clearing import clear, opening_bands, opening_price
from flexiramp.market.offers import Bands, Offers, price_bands
from flexiramp.market.outcome import Clearing, Dispatch, Prices
from flexiramp.market.settlement import Settlement, fuel_cost, settle

__all__ = [
    "Bands",
    "Clearing",
    "Dispatch",
    "Offers",
    "Prices",
    "Settlement",
    "clear",
    "fuel_cost",
    "opening_bands",
    "opening_price",
    "price_bands",
    "settle",
]

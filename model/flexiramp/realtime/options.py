"""The rules of the real-time stage. The sizes of the forecast errors are the case's own settings."""

from dataclasses import dataclass

from flexiramp.case import Case
from flexiramp.case.rules import setting_fault
from flexiramp.case.schema import FRACTION, POSITIVE, Field, Range
from flexiramp.errors import InputError
from flexiramp.market.settlement import RULES, Rule

DEFAULT_PRICE_CAP = 1000.0
STEP_MINUTES = (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30, 60)

_STEP = Range(f"a divisor of 60 ({', '.join(map(str, STEP_MINUTES))})", lambda value: value in STEP_MINUTES)
_LEVEL = Range("between 0 and 1, such as 0.95", lambda value: 0 < value < 1)
OPTIONS = (
    Field("step_minutes", _STEP, "minutes", "The length of a dispatch step"),
    Field("price_cap", POSITIVE, "$/MWh", "The price of shortage and of surplus in real time"),
    Field("spike_price", POSITIVE, "$/MWh", "A price this far from zero, at any bus, is a spike"),
    Field("correlation", FRACTION, "fraction", "The correlation of forecast errors one hour apart"),
    Field("outage_rate", FRACTION, "fraction", "The chance that a unit trips in an hour"),
    Field("outage_hours", POSITIVE, "hours", "How long a tripped unit stays out"),
    Field("settlement", "text", "", "How the day-ahead stage is paid", choices=RULES),
    Field("confidence", _LEVEL, "fraction", "The level of the confidence intervals"),
)


@dataclass(frozen=True)
class RealTimeOptions:
    """`OPTIONS` gives each field's meaning and range. With no `price_cap` the case's applies, else 1,000 $/MWh."""

    step_minutes: int = 15
    price_cap: float | None = None
    spike_price: float = 250.0
    correlation: float = 0.8
    outage_rate: float = 0.0
    outage_hours: float = 4.0
    settlement: Rule = "uniform"
    confidence: float = 0.95

    def __post_init__(self) -> None:
        for option in OPTIONS:
            value = getattr(self, option.name)
            if (value is not None or option.name != "price_cap") and (cause := setting_fault(option, value)):
                raise InputError(f"{option.name} {cause}")

    @property
    def steps_per_hour(self) -> int:
        return int(60 // self.step_minutes)

    @property
    def step_hours(self) -> float:
        return self.step_minutes / 60

    @property
    def step_correlation(self) -> float:
        return float(self.correlation**self.step_hours)

    def cap_for(self, case: Case) -> float:
        return float(self.price_cap or case.settings.price_cap or DEFAULT_PRICE_CAP)

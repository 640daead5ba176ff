"""Seeded random markets for the property tests. Round numbers make ties and block edges common."""

import numpy as np

from flexiramp.case import Network, make_case


def random_network(rng, hours, buses):
    ends = [(int(rng.integers(bus)), bus) for bus in range(1, buses)] + [(0, buses - 1)]
    share = rng.integers(1, 5, (hours, buses))
    return Network(
        buses=tuple(f"b{n}" for n in range(buses)),
        lines=tuple(f"l{n}" for n in range(len(ends))),
        load_share=share / share.sum(axis=1, keepdims=True),
        from_bus=[a for a, _ in ends],
        to_bus=[b for _, b in ends],
        reactance=rng.integers(1, 4, len(ends)) / 10,
        limit=rng.choice([30, 60, np.inf], len(ends)),
        tap=rng.choice([1, 1, 0.95], len(ends)),
        shift=rng.choice([0, 0, 1.5], len(ends)),
    )


def random_market(
    seed, *, units=4, hours=4, blocks=2, ramps=True, reserve=True, flex=False, buses=1, falling=False, **changes
):
    """A market with a price cap, so it always clears. `changes` are passed to `make_case`."""
    rng = np.random.default_rng(seed)
    block_mw = 10.0 * rng.integers(2, 8, (units, blocks))
    prices = 5.0 * rng.integers(-1, 10, (units, blocks))
    p_max = block_mw.sum(axis=1)
    p_min = 10.0 * rng.integers(0, 2, units)

    def sometimes(values):
        return [value if rng.random() < 0.7 else None for value in values]

    inputs = {
        "demand": np.round(rng.uniform(0.3, 0.8, hours) * p_max.sum(), -1),
        "p_max": p_max,
        "p_min": p_min,
        "online": rng.random((hours, units)) > 0.05,
        "owner": [f"owner {n % 3}" for n in range(units)],
        "block_mw": block_mw,
        "block_price": prices if falling else np.sort(prices, axis=1),
        "no_load_cost": rng.choice([0, 50], units),
        "price_cap": 500.0,
    }
    if ramps:
        inputs["ramp_up"] = sometimes(10.0 * rng.integers(1, 6, units))
        inputs["ramp_down"] = sometimes(10.0 * rng.integers(1, 6, units))
        inputs["p_initial"] = sometimes(np.round((p_min + p_max) / 2, -1))
        inputs["ramp_penalty"] = rng.choice([0, 2], units)
    if reserve:
        inputs["reserve"] = 10.0 * rng.integers(0, 6, hours)
        inputs["reserve_max"] = sometimes(10.0 * rng.integers(0, 4, units))
        inputs["reserve_price"] = rng.choice([0, 0, 3], units)
        inputs["headroom"] = str(rng.choice(["same-hour", "previous-hour"]))
    if flex:
        inputs["flex_up"], inputs["flex_down"] = 10.0 * rng.integers(0, 9, (2, hours))
    if buses > 1:
        inputs["network"], inputs["bus"] = random_network(rng, hours, buses), rng.integers(0, buses, units)
    return make_case(**inputs | changes)

"""Scenarios far outside the named regimes."""

import numpy as np

import sptrade_cvx as st


def wild(seed, most_mus=6):
    """Any units, SNRs from 1e-7 to 1e12, zeros anywhere, and limits that are absent or tight."""
    rng = np.random.default_rng(seed)
    mus, sus = rng.integers(0, most_mus + 1), rng.integers(1, 5)

    def spread(decades, shape=None):
        return 10.0 ** rng.uniform(-decades, decades, shape)

    def holes(values):
        return values * (rng.random(np.shape(values)) > rng.choice([0, 0, 0, 0.3, 0.9]))

    hertz, watt, noise = spread(6), spread(4), 1e-12 * spread(10)
    gain = 10 ** rng.uniform(-5, 10) * noise * hertz / watt
    mu_band = hertz * spread(rng.choice([0, 1, 2]), mus)
    scenario = st.Scenario(
        name=f"wild-{seed}",
        max_power="inf" if rng.random() < 0.15 else watt,
        circuit_power=watt * spread(3),
        amplifier_efficiency=rng.choice([1, rng.uniform(0.02, 1)]),
        noise_density=noise,
        su_bandwidth=holes(hertz * spread(1, sus)),
        su_gain=holes(gain * spread(2, sus)),
        su_weight=spread(rng.choice([0, 0, 0.3, 2]), sus),
        mu_bandwidth=holes(mu_band),
        mu_rate=holes(mu_band * 10 ** rng.uniform(-4, 1.5, mus)),
        mu_gain=holes(rng.choice([gain, 1e3 * noise * hertz / watt]) * spread(2, mus)),
        traded_gain=holes(gain * spread(2, (mus, sus))),
    )
    if rng.random() < 0.5:
        return scenario
    reach = st.solve(scenario.replace(max_power=watt), "closed-form", objective="throughput")
    floor = (reach.total_rate or hertz) * rng.choice([rng.uniform(0, 1.1), 0.999, 1.001])
    circuit_power = 0 if rng.random() < 0.2 else scenario.circuit_power
    return scenario.replace(min_rate=floor, circuit_power=circuit_power)


def lookalikes(mus, kinds, jitter, seed, sus=5):
    """A knapsack whose MUs are of a few kinds, alike to within the relative jitter."""
    rng = np.random.default_rng(seed)
    (base,) = st.generate("twins", 1, seed, mus=mus, sus=sus)
    kind = rng.integers(kinds, size=mus)
    # Kinds differ in size more than in value for power, so that they compete for the budget.
    size = rng.uniform(0.02, 1, kinds)[kind]

    def shaken(values):
        return values * (1 + jitter * rng.uniform(-1, 1, np.shape(values)))

    return base.replace(
        mu_bandwidth=shaken(base.mu_bandwidth * size),
        mu_rate=shaken(base.mu_rate * size),
        mu_gain=shaken(base.mu_gain * rng.uniform(0.99, 1.01, kinds)[kind]),
        traded_gain=shaken(base.traded_gain),
    )

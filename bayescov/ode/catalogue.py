"""The equations that ship with the package. Rates are per day; epsilon is antiviral efficacy."""

from bayescov.ode.system import System, define_system
from bayescov.support.errors import InputError

# Schuh, Markov, Veliov and Stilianakis 2024, doi:10.1016/j.mbs.2024.109178
SCHUH = define_system(
    "schuh",
    equations={
        "S": "d_S * (S_0 - S) - infection",
        "I": "infection - d_I * I",
        "V": "(1 - epsilon) * p_V * I - d_V * V - infection",
        "B": "p_B * (1 - B) * V - d_B * (B - B_thres) * B",
    },
    definitions={
        "infection": "beta_0 * (1 - B) * S * V",
        # The max keeps clear of the pole at p_V = d_I, where no infection takes off anyway.
        "B_thres": "1 - 1 / max(beta_0 * S_0 * (p_V - d_I) / (d_I * d_V), 0.01)",
        "R": "(1 - epsilon) * p_V / d_I * (1 - d_V / (d_V + beta_0 * (1 - B) * S_0))",
        "R_0": "p_V * beta_0 * S_0 / (d_I * (d_V + beta_0 * S_0))",
        "virions_per_cell": "p_V / d_I",
    },
    initial={"S": "S_0", "I": 1},
    constants={"S_0": 8e7, "d_S": 1 / 11, "beta_0": 4.92e-9, "d_I": 2.45, "d_V": 10, "epsilon": 0},
    infected=("I", "V"),
)

# A delay before growth, and RNA that lingers after the virus: swabs see V + W.
EXTENDED = SCHUH.extended(
    name="extended",
    equations={"W": "p_W * V - d_W * W"},
    definitions={
        "uptake": "beta_0 * (1 - B) * S_0",
        "loss": "d_V + uptake",
        # How fast a little virus would grow, at the present immunity.
        "growth_rate": "(sqrt((loss - d_I)**2 + 4 * p_V * uptake) - loss - d_I) / 2",
    },
    measured=("V", "W"),
    delay="delay",
    constants={"d_B": 0.01, "d_W": 0.3},
)

# A late immune response, which takes all but exp(-late_strength) of what B still lacks. Its clock,
# `age`, passes zero about when a first infection would peak. The response is half over `late_day`
# days later, and four fifths of it fall between 0.7 and 1.45 times that. Where the virus grows
# more slowly than `slow_growth`, the response is later in proportion, up to twice as late.
# With a `head_start` of 1, nothing waits through the `delay`: the virus grows at once, from so
# little that it reaches one cell by then.
GENERAL = EXTENDED.extended(
    name="general",
    equations={"B": "(p_B * V + late_response) * (1 - B) - d_B * (B - B_thres) * B", "age": "1"},
    definitions={
        "first_loss": "d_V + beta_0 * S_0",
        "first_root": "sqrt((first_loss - d_I)**2 + 4 * p_V * beta_0 * S_0)",
        "first_growth": "max((first_root - first_loss - d_I) / 2, 0.1)",
        "lead": "head_start * delay",
        "late_pace": "1 / (late_day * min(max(slow_growth / first_growth, 1), 2))",
        "lateness": "max(age, 0) * late_pace",
        "late_response": "6 * late_strength * late_pace * lateness**5 / (1 + lateness**6)**2",
    },
    initial={
        "I": "exp(-lead * max(growth_rate, 0))",
        "age": "-lead - log(1 + 15 / (p_V * p_B / first_growth + 40 / S_0)) / first_growth",
    },
    delay="delay - lead",
    constants={"late_strength": 5, "late_day": 8, "slow_growth": 2, "head_start": 0},
)

# Nirmatrelvir's kinetics, from Esmaeili et al. 2024. Amounts are in
# mg. `potency` is the half-maximal concentration in vitro, 0.0436 µM, over that in people.
NIRMATRELVIR = EXTENDED.extended(
    name="nirmatrelvir",
    equations={
        "V": "(1 - epsilon) * (1 - drug) * p_V * I - d_V * V - infection",
        "Gut": "-9.98 * Gut",
        "Plasma": "9.98 * Gut + 1.222 * Periphery - (1.585 + 4.967) * Plasma",
        "Periphery": "1.585 * Plasma - 1.222 * Periphery",
    },
    definitions={
        "micromolar": "1e6 * max(Plasma, 1e-9) / (41743 * 499.5)",
        "drug": "0.9999 - 0.9999 / (1 + (potency * micromolar / 0.0436)**3.16)",
    },
    constants={"potency": 0.025},
    events={"dose": {"Gut": "Gut + amount"}},
)

# Ke et al. 2022, doi:10.1038/s41564-022-01105-z
REFRACTORY = define_system(
    "refractory",
    equations={
        "T": "-beta * V * T - Phi * I * T + rho * R",
        "R": "Phi * I * T - rho * R",
        "E": "beta * V * T - k * E",
        "I": "k * E - delta * I",
        "V": "(1 - epsilon) * pi * I - c * V",
    },
    definitions={"R_0": "pi * beta * T_0 / (delta * c)", "virions_per_cell": "pi / delta"},
    initial={"T": "T_0", "E": 1},
    constants={"T_0": 8e7, "k": 4, "c": 10, "epsilon": 0},
    infected=("E", "I", "V"),
)

TARGET_CELL = define_system(
    "target-cell",
    equations={
        "T": "-beta * V * T",
        "I": "beta * V * T - delta * I",
        "V": "(1 - epsilon) * pi * I - c * V",
    },
    definitions=REFRACTORY.definitions,
    initial={"T": "T_0", "I": 1},
    constants={"T_0": 8e7, "c": 10, "epsilon": 0},
    infected=("I", "V"),
)

BUILT_IN = {s.name: s for s in (SCHUH, EXTENDED, GENERAL, NIRMATRELVIR, REFRACTORY, TARGET_CELL)}


def find_system(system: str | System) -> System:
    if isinstance(system, System):
        return system
    if system not in BUILT_IN:
        raise InputError(f"no system is named {system!r}; choose from {', '.join(BUILT_IN)}")
    return BUILT_IN[system]

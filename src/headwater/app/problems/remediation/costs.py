"""What a design costs, at present worth (equations 2 and 3 of Gopalakrishnan, Minsker and Goldberg)."""

from collections.abc import Sequence

from headwater.app.problems.remediation.spec import Costs


def present_worth(years: float, interest_rate: float) -> float:
    """The present worth of 1 a year for `years`: the factor (P/A, i, n)."""
    return float((1 - (1 + interest_rate) ** -years) / interest_rate) if interest_rate > 1e-9 else years


def cost_parts(costs: Costs, rates_m3_d: Sequence[float], pumping_days: float) -> dict[str, float]:
    total_m3_d, while_pumping = sum(rates_m3_d), present_worth(pumping_days / 365, costs.interest_rate)
    yearly_m3 = 365 * total_m3_d
    plant = costs.treatment_capital + costs.treatment_capacity * total_m3_d**costs.treatment_exponent
    running = (costs.treatment_per_year + costs.treatment_per_m3 * yearly_m3) * while_pumping
    return {
        "wells": costs.per_well * len(rates_m3_d) + costs.pumping_per_m3 * yearly_m3 * while_pumping,
        "monitoring": costs.monitoring_per_year * present_worth(costs.monitoring_years, costs.interest_rate),
        "treatment": plant + running if rates_m3_d else 0,
    }

"""What the quantities of a population are called in print.

The table of quantities, the reports and the results all take their titles from here. It stands
apart from catalogue/table.py because that loads every analysis, and lower layers cannot read it.
"""

TITLES = {
    "finite_rate": "Finite rate λ",
    "intrinsic_rate": "Intrinsic rate r",
    "doubling_time": "Doubling time",
    "net_reproductive_rate": "Net reproductive rate R0",
    "mean_parent_age": "Mean age of parents",
    "cohort": "Cohort generation time",
    "cohort_first_stage": "Cohort generation time from the first stage",
    "cohort_newborn_mix": "Cohort generation time of the newborns' mix",
    "replacement": "Replacement time",
    "life_expectancy": "Life expectancy",
    "period": "Period",
    "damping": "Damping",
    "damping_ratio": "Damping ratio",
    "sustainable_harvest": "Sustainable harvest",
    "reactivity": "Reactivity",
    "first_step_attenuation": "First-step attenuation",
    "maximal_amplification": "Maximal amplification",
    "maximal_attenuation": "Maximal attenuation",
    "kreiss_upper": "Upper Kreiss bound",
    "kreiss_lower": "Lower Kreiss bound",
    "inertia_upper": "Upper inertia",
    "inertia_lower": "Lower inertia",
    "momentum": "Momentum",
    "stationary_momentum": "Momentum if births fall to replacement",
}


def phrase(name: str) -> str:
    """Return a quantity's title as it stands within a sentence: "the finite rate λ"."""
    return f"the {TITLES[name][0].lower()}{TITLES[name][1:]}"

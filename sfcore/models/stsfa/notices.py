"""The wording of the notices of `stsfa`."""

from sfcore.errors import Notice, count

PRINTED_LIKELIHOOD = Notice(
    "printed-likelihood",
    "The printed likelihood sees only each unit's row sum, "
    "so ρ does not measure dependence between neighbours.",
    'Use likelihood = "full" for that.',
)


def efficiency_above_one(observations: int) -> Notice:
    return Notice(
        "efficiency-above-one",
        f"Efficiency is above 1 in {count(observations, 'observation')}, because ρ is negative.",
        "The values are not clipped.",
    )

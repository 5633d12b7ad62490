"""Values of a study that can be simulated, but that few real freeways have."""

from tim_eval.inputs.study import Study


def doubts(study: Study) -> list[str]:
    """A warning for each value outside its usual range. The ranges are assumed, and wide."""
    corridor, demand, per_mile = study.corridor, study.demand, 1 / study.miles_per_unit
    units = f'the study\'s units are "{study.units}"'
    usual = [
        ("corridor.lanes", corridor.lanes, 1, 7, "it is for one direction"),
        ("corridor.free_flow_speed", corridor.free_flow_speed, 45 * per_mile, 85 * per_mile, units),
        ("corridor.capacity_per_lane", corridor.capacity_per_lane, 1000, 2600, "it is for one lane and one hour"),
        ("corridor.jam_density_per_lane", corridor.jam_density_per_lane, 130 / per_mile, 280 / per_mile, units),
        ("corridor.capacity_drop", corridor.capacity_drop, 0, 0.25, "it is the share of capacity lost in a queue"),
    ]
    if demand:
        usual += [
            ("demand.aadt", demand.aadt, 5000, 500_000, "it is for a whole day and both directions"),
            ("demand.daily_per_lane", demand.daily_per_lane, 2500, 35_000, "it is for a whole day in one lane"),
            ("demand.truck_share", demand.truck_share, 0, 0.5, "0.06 is 6%"),
        ]
    return [
        f"{key} = {value:,g} is outside the usual {_rounded(low)} to {_rounded(high)}. Check it: {hint}."
        for key, value, low, high, hint in usual
        if value is not None and not low <= value <= high
    ]


def _rounded(limit: float) -> str:
    return f"{limit:,.0f}" if limit > 1 else f"{limit:g}"

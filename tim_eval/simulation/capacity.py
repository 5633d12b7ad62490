"""The share of a road's capacity that an incident leaves. The shares are already queue discharge rates."""

from functools import cache

# HCM 2010 Exhibit 10-17, as printed in FHWA-HOP-13-042 Table 40.
# By lanes: a disablement on the shoulder, a crash on the shoulder, then one, two and three lanes blocked.
_SHARES = {
    2: (0.95, 0.81, 0.35, 0.00, 0.00),
    3: (0.99, 0.83, 0.49, 0.17, 0.00),
    4: (0.99, 0.85, 0.58, 0.25, 0.13),
    5: (0.99, 0.87, 0.65, 0.40, 0.20),
    6: (0.99, 0.89, 0.71, 0.50, 0.26),
    7: (0.99, 0.91, 0.75, 0.57, 0.36),
    8: (0.99, 0.93, 0.78, 0.63, 0.41),
}
_WIDEST = max(_SHARES)


@cache
def capacity_share(lanes: int, lanes_blocked: int, crash: bool) -> float:
    """With no lane blocked, the incident stands on the shoulder."""
    row = _SHARES[min(max(lanes, 2), _WIDEST)]
    if lanes_blocked == 0:
        return row[crash]
    if lanes_blocked >= lanes:
        return 0.0
    if lanes_blocked > 3:
        return capacity_share(lanes, 3, crash) * (lanes - lanes_blocked) / (lanes - 3)
    share = row[1 + lanes_blocked]
    if lanes > _WIDEST:  # Each open lane carries what it does on the table's widest road.
        share *= (1 - lanes_blocked / lanes) / (1 - lanes_blocked / _WIDEST)
    return share

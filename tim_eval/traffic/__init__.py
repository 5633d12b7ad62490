"""Road, demand and the cell-transmission model. It knows capacities, not incidents."""

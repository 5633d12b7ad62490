"""The compiled cell-transmission model (Daganzo, 1994 and 1995), in vehicles, cells and steps.

Cell 0 holds those who wait to enter, and cells past the road's end take whatever comes. Boundary i is the
downstream end of cell i; an exit leaves there, and then an entry joins.

All numbers live in one array, `w`, in rows of fixed length. With constant offsets the compiler can see that rows do
not overlap and vectorises the loops, and a call from Python has few arguments to unpack. The layout shares this file
with the loops because numba's cache notices changes to one file only.

`demand[minute, junction]` holds arrivals per step and the share that stays on the road; junction 0 is the road's start.
`base[row, minute, cell]` holds the incident-free run. Both repeat after their last minute.
"""

import numpy as np

from tim_eval.traffic.compiled import compiled, inlined, inner, lean

MAX_CELLS = 1000
ROW = 1048  # The cells, their padding, and a length that keeps rows off each other's cache lines.
SIZE = 32 * ROW
UNLIMITED = 1e30
SAME_VEH = 1e-5  # A cell this close to the incident-free run has rejoined it.
GONE_VEH = 0.01  # Drivers stop avoiding a cleared site whose queue is this small.
BUSY = 0.6  # Below this share of capacity, traffic is light and other routes have room.

# The road. FREE is the share of a cell that leaves in a free step; CROSSING_STEPS is its inverse with no speed limit.
FREE, CROSSING_STEPS, CAPACITY, CRITICAL, WAVE, JAM, RAMP_SHARE, JUNCTION_AT = range(0, 8 * ROW, ROW)
# Demand at each boundary, then what events set. STAY is the share that is not rerouted there.
ARRIVING, THROUGH, SEND_LIMIT, RECEIVE_LIMIT, RAMP_LIMIT, STAY = range(8 * ROW, 14 * ROW, ROW)
# Diversion from the queue behind a boundary: the share that signs leave on the road now, the share that they turn away
# over this minute, and a share for each queued vehicle.
SIGN_STAY, SIGN_MEAN, AVOID = range(14 * ROW, 17 * ROW, ROW)
# The state. LOST counts vehicle-steps of delay in this minute.
VEHICLES, WAITING, LOST = range(17 * ROW, 20 * ROW, ROW)
# Flows of a step, and their weighted sums over the parts of a step that an event splits.
OUT, IN, MERGING, PART_OUT, PART_IN, PART_MERGING = range(20 * ROW, 26 * ROW, ROW)
# Running totals, kept only while WATCHED.
SUM_OUT, SUM_VEHICLES, SUM_MERGING, SUM_WAITING, SUM_REROUTED = range(26 * ROW, 31 * ROW, ROW)
# Settings. From cell PLAIN_FROM on, no queue can form.
CELLS, STEPS, DISCHARGE, HAS_RAMPS, PLAIN_FROM, WATCHED, WINDOWED, MOST_AVOID = range(31 * ROW, 31 * ROW + 8)
# The run. It is not LIVE while it equals the incident-free one; cells before FIRST and after LAST always do.
LIVE, MINUTE, STEP, FIRST, LAST, CONTROLS, DIVERTING, DELAY, DIVERTED = range(31 * ROW + 8, 31 * ROW + 17)
LIGHT_POWER = 31 * ROW + 17  # A setting: see `readiness`.
AWAY = 31 * ROW + 18  # Drivers who avoided a queue, and whom the road beyond it still lacks.

BASE_VEHICLES, BASE_WAITING, BASE_LOST = range(3)


@inlined
def _flows(w: np.ndarray, low: int, count: int) -> None:
    """What crosses each boundary in one step."""
    discharge = w[DISCHARGE]
    low &= 1023  # The masks tell the compiler that indices are small and positive.
    if w[HAS_RAMPS]:
        for i in range(low, low + (count & 1023)):
            send, room = _send_and_room(w, i, discharge)
            through = max(w[THROUGH + i] * w[STAY + i], 1e-12)
            ramp = min(w[WAITING + i] + w[ARRIVING + i], w[RAMP_LIMIT + i])
            ramp = min(ramp, max(w[RAMP_SHARE + i] * room, room - send * through))
            out = min(send, (room - ramp) / through)  # First in, first out: a queue over an exit blocks it.
            w[OUT + i], w[MERGING + i], w[IN + i + 1] = out, ramp, out * through + ramp
    else:
        for i in range(low, low + (count & 1023)):
            send, room = _send_and_room(w, i, discharge)
            w[OUT + i] = w[IN + i + 1] = min(send, room)


@inlined
def _send_and_room(w: np.ndarray, i: int, discharge: float) -> tuple[float, float]:
    """The triangular diagram. A queue discharges below capacity, its own and that of the bottleneck ahead."""
    vehicles = w[VEHICLES + i]
    share = discharge if vehicles > w[CRITICAL + i] else 1.0
    send = min(min(w[CAPACITY + i] * share, w[SEND_LIMIT + i]), w[FREE + i] * vehicles)
    space = w[WAVE + i + 1] * max(w[JAM + i + 1] - w[VEHICLES + i + 1], 0.0)
    return send, min(min(w[CAPACITY + i + 1] * share, w[RECEIVE_LIMIT + i + 1]), space)


@inlined
def _move(w: np.ndarray, low: int, count: int) -> None:
    """Apply one step's flows. Delay is time spent beyond what the distance covered takes in free flow."""
    low &= 1023
    cells = range(low, low + (count & 1023))
    if w[WATCHED]:
        for i in cells:
            w[SUM_OUT + i] += w[OUT + i]
            w[SUM_VEHICLES + i] += w[VEHICLES + i]
            w[SUM_MERGING + i] += w[MERGING + i]
            w[SUM_WAITING + i] += w[WAITING + i] + w[ARRIVING + i] - w[MERGING + i]
            w[SUM_REROUTED + i] += w[OUT + i] * w[THROUGH + i] * (1.0 - w[STAY + i])
    for i in cells:
        w[LOST + i] += w[VEHICLES + i] - w[OUT + i] * w[CROSSING_STEPS + i]
        w[VEHICLES + i] = (w[VEHICLES + i] - w[OUT + i]) + w[IN + i]
    if w[HAS_RAMPS]:
        for i in cells:
            w[WAITING + i] = (w[WAITING + i] + w[ARRIVING + i]) - w[MERGING + i]
            w[LOST + i] += w[WAITING + i]


@inner
def _part_step(w: np.ndarray, low: int, count: int, weight: float, ends: bool) -> None:
    """Weight the flows on each side of an event, so that delay is smooth in the event's time."""
    _flows(w, low, count)
    for row, part in ((OUT, PART_OUT), (IN + 1, PART_IN + 1), (MERGING, PART_MERGING)):
        for i in range(low, low + count):
            w[part + i] += weight * w[row + i]
            if ends:
                w[row + i], w[part + i] = w[part + i], 0.0
    if ends:
        _move(w, low, count)


@inlined
def _run_to_step(w: np.ndarray, low: int, count: int, target: float) -> None:
    step = w[STEP]
    while step < target:
        whole = np.floor(step) + 1.0
        if whole - step == 1.0 and whole <= target:
            _flows(w, low, count)
            _move(w, low, count)
        else:
            _part_step(w, low, count, min(whole, target) - step, whole <= target)
        step = min(whole, target)
    w[STEP] = step


@inlined
def _load_demand(w: np.ndarray, demand: np.ndarray, minute: int) -> None:
    w[IN] = demand[minute, 0, 0]
    for junction in range(1, demand.shape[1]):
        i = int(w[JUNCTION_AT + junction])
        w[ARRIVING + i], w[THROUGH + i] = demand[minute, junction, 0], demand[minute, junction, 1]


@inlined
def _load_state(w: np.ndarray, base: np.ndarray, minute: int, low: int, high: int) -> None:
    for i in range(max(low, 0), high):
        w[VEHICLES + i] = base[BASE_VEHICLES, minute, i]
    if w[HAS_RAMPS]:
        for i in range(max(low, 0), high):
            w[WAITING + i] = base[BASE_WAITING, minute, i]


@inlined
def _window(w: np.ndarray) -> tuple[int, int]:
    """The cells to run for a minute, in whole vectors.

    Nothing travels more than a cell a step. So in a minute the disturbance reaches at most STEPS cells upstream of
    FIRST, and the error from the window's open end stops short of those.
    """
    low = max(int(w[FIRST] - 2 * w[STEPS]), 0) & ~7
    return low, (int(w[LAST]) - low + 8) & ~7


@inlined
def _differs(w: np.ndarray, base: np.ndarray, minute: int, i: int) -> bool:
    if abs(w[VEHICLES + i] - base[BASE_VEHICLES, minute, i]) > SAME_VEH:
        return True
    return w[HAS_RAMPS] != 0 and abs(w[WAITING + i] - base[BASE_WAITING, minute, i]) > SAME_VEH


@compiled
def readiness(saturation: float, power: float) -> float:
    """How many times more readily drivers leave than in busy traffic, at this usual share of capacity."""
    return (BUSY / min(max(saturation, 1e-3), BUSY)) ** power


@inner
def _restricted(w: np.ndarray, site: int) -> bool:
    return min(w[SEND_LIMIT + site], w[RECEIVE_LIMIT + site + 1]) < UNLIMITED


@inner
def _busier_side(w: np.ndarray, base: np.ndarray, minute: int, site: int) -> int:
    """The cell whose traffic a site holds up: the one after it, if the site is just past an entry."""
    if w[RECEIVE_LIMIT + site + 1] == UNLIMITED:
        return site
    before = base[BASE_VEHICLES, minute, site] * w[FREE + site]
    return site + 1 if base[BASE_VEHICLES, minute, site + 1] * w[FREE + site + 1] > before else site


@inner
def _take(
    w: np.ndarray, base: np.ndarray, following: int, tail: int, site: int, leaving: float, left: float
) -> tuple[float, float]:
    """Take vehicles that the incident-free run lacks off the road, from the back.

    Returns `left` plus those taken, and the vehicle-steps of free flow that they still had to go to the site.
    """
    before, ahead = left, 0.0
    for i in range(tail, site + 1):
        ahead += (left - before) * w[CROSSING_STEPS + i]
        for row, usual in ((VEHICLES, BASE_VEHICLES), (WAITING, BASE_WAITING)):
            taken = max(min(leaving, w[row + i] - base[usual, following, i]), 0.0)
            w[row + i] -= taken
            leaving -= taken
            left += taken
    return left, ahead


@inner
def _divert(w: np.ndarray, base: np.ndarray, minute: int, following: int) -> None:
    """Take this minute's diverting drivers out of the back of each queue that an incident has caused."""
    tail, queued, lost, left = int(w[FIRST]), 0.0, 0.0, 0.0
    for site in range(tail, int(w[LAST]) + 1):
        queued += w[VEHICLES + site] - base[BASE_VEHICLES, following, site]
        queued += w[WAITING + site] - base[BASE_WAITING, following, site]
        lost += w[LOST + site] - base[BASE_LOST, minute, site]
        if w[SIGN_MEAN + site] == 0 and w[AVOID + site] == 0:
            # Neither another incident's own queue nor the emptier road after it is part of the next site's queue.
            own_head = _restricted(w, site) and w[VEHICLES + site + 1] <= w[CRITICAL + site + 1]
            if w[MOST_AVOID] and (queued < 0 or own_head):
                tail, queued, lost = site + 1, 0.0, 0.0
            continue
        cell = _busier_side(w, base, minute, site) if w[AVOID + site] else site
        usual = base[BASE_VEHICLES, minute, cell]
        moving = max(usual * w[STEPS] - base[BASE_LOST, minute, cell], 0.0)
        per_veh = w[AVOID + site] * readiness(usual / w[CRITICAL + cell], w[LIGHT_POWER])
        # The share follows from the queue that stays, so that a minute's step is stable however readily drivers leave.
        avoiding = min(w[MOST_AVOID], per_veh * max(queued, 0.0) / (1 + per_veh * moving / w[CROSSING_STEPS + cell]))
        share = 1 - (1 - w[SIGN_MEAN + site]) * (1 - avoiding)
        leaving = max(min(share * moving / w[CROSSING_STEPS + cell], queued), 0.0)
        left, ahead = _take(w, base, following, tail, site, leaving, left)
        if w[AVOID + site]:
            # Count them as leaving at the site, so that delay is the same whether the queue stands on the road or at
            # its entry. A queue is counted at the end of each step, which adds half a step. They cannot take more
            # delay away than the minute had.
            halves = leaving * w[STEPS] / 2
            w[DELAY] -= min(halves + leaving / 2 + ahead, max(lost, 0.0)) - halves
            w[AWAY] += leaving
            if queued < GONE_VEH and not _restricted(w, site):
                w[AVOID + site] = 0.0
        w[SIGN_MEAN + site] = 1 - w[SIGN_STAY + site]
        tail, queued, lost = site + 1, 0.0, 0.0
    w[DIVERTED] += left
    w[DELAY] -= left * w[STEPS] / 2  # On average they left in the middle of the minute.


@inner
def _deny_relief(w: np.ndarray, base: np.ndarray, minute: int, following: int) -> None:
    """Drivers who go round an incident come back, so their absence earns no credit in the road's usual queues."""
    missing, relief = 0.0, 0.0
    for i in range(int(w[FIRST]), int(w[LAST]) + 1):
        usual = base[BASE_VEHICLES, following, i] + base[BASE_WAITING, following, i]
        missing += max(usual - w[VEHICLES + i] - w[WAITING + i], 0.0)
        relief += max(base[BASE_LOST, minute, i] - w[LOST + i], 0.0)
    w[AWAY] = min(w[AWAY], missing) if missing > GONE_VEH else 0.0
    w[DELAY] += relief * w[AWAY] / max(missing, GONE_VEH)


@inlined
def _close_minute(w: np.ndarray, base: np.ndarray, minute: int, following: int) -> bool:
    """Count the minute's extra delay and widen the window. Returns whether the run has rejoined the base."""
    first, last = int(w[FIRST]), int(w[LAST])
    reached = max(first - int(w[STEPS]), 0)
    for i in range(first - 1, reached - 1, -1):
        if _differs(w, base, following, i):
            first = i
    w[FIRST] = first
    extra = 0.0
    for i in range(reached, last + 1):  # A queue can come and go within the minute.
        extra += w[LOST + i] - base[BASE_LOST, minute, i]
    w[DELAY] += extra
    low, count = _window(w)
    _load_state(w, base, following, low, first)
    if w[AWAY]:
        _deny_relief(w, base, minute, following)
    if w[DIVERTING]:
        _divert(w, base, minute, following)
    for i in range(low, low + count):
        w[LOST + i] = 0.0
    if w[CONTROLS]:
        return False
    for i in range(last, first - 1, -1):  # noqa: SIM110  numba cannot compile all() over a generator.
        if _differs(w, base, following, i):
            return False
    return True


@inner
def _wake(w: np.ndarray, demand: np.ndarray, base: np.ndarray, minute: int) -> None:
    """Take up the incident-free run at the start of a minute."""
    w[LIVE], w[MINUTE], w[STEP] = 1, minute, 0
    low, count = _window(w)
    _load_state(w, base, minute % len(demand), low, min(low + count + 1, base.shape[2]))
    _load_demand(w, demand, minute % len(demand))
    for i in range(low, low + count):
        w[LOST + i] = 0.0


@lean
def run(w: np.ndarray, demand: np.ndarray, base: np.ndarray, until_min: float, settling: bool) -> None:
    """Advance to a time. If `settling`, stop as soon as the run has rejoined the incident-free one."""
    last_minute = int(until_min)
    while w[LIVE] and w[MINUTE] < last_minute:
        low, count = _window(w)
        _run_to_step(w, low, count, w[STEPS])
        minute = int(w[MINUTE]) % len(demand)
        following = minute + 1 if minute + 1 < len(demand) else 0
        if _close_minute(w, base, minute, following) and (settling or not w[WATCHED]):
            w[LIVE] = 0
            if w[DIVERTING]:
                w[DIVERTING] = w[AWAY] = 0
                w[AVOID : AVOID + int(w[CELLS]) + 1] = 0.0
        w[MINUTE], w[STEP] = w[MINUTE] + 1, 0
        _load_demand(w, demand, following)
    if not settling:
        if not w[LIVE]:
            _wake(w, demand, base, last_minute)
        low, count = _window(w)
        _run_to_step(w, low, count, (until_min - last_minute) * w[STEPS])


@lean
def run_and_set(
    w: np.ndarray, demand: np.ndarray, base: np.ndarray, until_min: float, index: int, value: float, controls: int
) -> None:
    """One event in one call: advance to its time, then set one number of a cell."""
    if w[WINDOWED] and not w[LIVE]:
        cell = index % ROW
        w[FIRST], w[LAST] = max(cell - 1, 0), min(max(cell + 1, w[PLAIN_FROM]), w[CELLS])
    run(w, demand, base, until_min, False)
    w[index], w[CONTROLS] = value, controls


@lean
def settle(w: np.ndarray, demand: np.ndarray, base: np.ndarray, most_min: int) -> tuple[bool, float, float]:
    """Run on until the base is rejoined. Returns whether it was, and if so hands over the delay and diverted totals."""
    run(w, demand, base, w[MINUTE] + most_min, True)
    delay_veh_h, diverted_veh = w[DELAY] / (60 * w[STEPS]), w[DIVERTED]
    if not w[LIVE]:
        w[DELAY] = w[DIVERTED] = 0.0
    return not w[LIVE], delay_veh_h, diverted_veh


@compiled
def speed_shares(w: np.ndarray) -> np.ndarray:
    """Each cell's speed now, as a share of its free-flow speed."""
    cells = int(w[CELLS])
    _flows(w, 0, cells + 1)
    shares = np.empty(cells)
    for i in range(1, cells + 1):
        leaving = w[OUT + i] / w[VEHICLES + i] if w[VEHICLES + i] > 1e-9 else w[FREE + i]
        shares[i - 1] = leaving * w[CROSSING_STEPS + i]
    return shares


@lean
def record(w: np.ndarray, demand: np.ndarray, base: np.ndarray, first_minute: int, lost: np.ndarray) -> None:
    """Run with no incident to the end of the demand, into `base`, and each minute's delay into `lost`."""
    low, count = _window(w)
    for minute in range(first_minute, len(demand)):
        _load_demand(w, demand, minute)
        for i in range(base.shape[2]):
            base[BASE_VEHICLES, minute, i] = w[VEHICLES + i]
        lost[minute] = 0.0
        for i in range(base.shape[2] if w[HAS_RAMPS] else 0):
            if w[WAITING + i] != base[BASE_WAITING, minute, i]:
                base[BASE_WAITING, minute, i] = w[WAITING + i]
        for _ in range(int(w[STEPS])):
            _flows(w, low, count)
            _move(w, low, count)
        for i in range(base.shape[2]):
            value = w[LOST + i] if w[LOST + i] > 1e-9 else 0.0
            if value != base[BASE_LOST, minute, i]:  # Rows that stay zero take no memory.
                base[BASE_LOST, minute, i] = value
            lost[minute] += value
            w[LOST + i] = 0.0


@compiled
def may_reach(
    w: np.ndarray,
    base: np.ndarray,
    boundaries: np.ndarray,
    from_min: np.ndarray,
    to_min: np.ndarray,
    limits: np.ndarray,
) -> np.ndarray:
    """Whether the incident-free flow on either side of each boundary comes near a limit between two times.

    Only the start of each minute is stored, so the check takes a minute more at each end and a margin.
    """
    reached = np.zeros(len(limits), np.bool_)
    for run in range(len(limits)):
        before = boundaries[run]
        after = min(before + 1, int(w[CELLS]))
        for minute in range(int(from_min[run]) - 1, int(to_min[run]) + 3):
            vehicles = base[BASE_VEHICLES, minute % base.shape[1]]
            if max(vehicles[before] * w[FREE + before], vehicles[after] * w[FREE + after]) > 0.95 * limits[run]:
                reached[run] = True
                break
    return reached

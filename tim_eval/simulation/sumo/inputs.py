"""SUMO's input files for a layout. Piece 3 is edge `road3`, with ramps `on3` and `off3`. Lane 0 is on the right."""

from collections.abc import Iterator

from tim_eval.simulation.sumo.layout import RAMP_M, Layout, Section

BRAKING_M_S2 = 4.5
_LANE_M = 3.2
# Drivers are alike and do not dawdle, so that a lane's capacity follows from their headway.
_DRIVER = (
    f'carFollowModel="Krauss" accel="2.6" decel="{BRAKING_M_S2}" sigma="0" speedFactor="1" speedDev="0" maxSpeed="70" '
    'lcKeepRight="0" lcOvertakeRight="1" lcAssertive="5"'
)


def driver_type(layout: Layout, section: Section, queued: bool) -> str:
    return f"tau{layout.headway_s(section, queued):.5f}"


def types_xml(layout: Layout) -> str:
    size = f'length="{0.6 * layout.spacing_m:.4f}" minGap="{0.4 * layout.spacing_m:.4f}"'
    names = {driver_type(layout, piece.section, queued) for piece in layout.pieces for queued in (False, True)}
    types = [f'<vType id="{name}" tau="{name.removeprefix("tau")}" {size} {_DRIVER}/>' for name in sorted(names)]
    return "\n".join(["<additional>", *types, "</additional>"])


def network_xml(layout: Layout) -> str:
    """No two lanes lead into one, so junctions need no rules: all merging is lane changing."""
    edges, connections = [], list[str]()
    nodes: dict[str, tuple[float, float]] = {"node0": (0.0, 0.0)}
    incoming: dict[str, list[str]] = {}

    def edge(name: str, start: str, end: str, lanes: int, length_m: float, speed_m_s: float) -> None:
        (x0, y0), (x1, y1) = nodes[start], nodes[end]
        edges.append(f'<edge id="{name}" from="{start}" to="{end}">')
        for lane in range(lanes):
            right_m = (lanes - lane - 0.5) * _LANE_M
            edges.append(
                f'<lane id="{name}_{lane}" index="{lane}" speed="{speed_m_s:.4f}" length="{length_m:.2f}" '
                f'shape="{x0:.2f},{y0 - right_m:.2f} {x1:.2f},{y1 - right_m:.2f}"/>'
            )
            incoming.setdefault(end, []).append(f"{name}_{lane}")
        edges.append("</edge>")

    for i, piece in enumerate(layout.pieces):
        (lanes, _, speed_m_s), start, end = piece.section, f"node{i}", f"node{i + 1}"
        from_m = nodes[start][0]
        nodes[end] = from_m + piece.length_m, 0.0
        edge(f"road{i}", start, end, lanes + piece.extra_lanes, piece.length_m, speed_m_s)
        if i:
            before = layout.pieces[i - 1]
            width_before, width = before.section.lanes + before.extra_lanes, lanes + piece.extra_lanes
            kept = min(before.section.lanes, lanes)  # Lanes are added and dropped on the right.
            connections += _connect(f"road{i - 1}", width_before - kept, f"road{i}", width - kept, kept)
        if piece.entry:
            nodes[f"source{i}"] = from_m - RAMP_M, -40.0
            edge(f"on{i}", f"source{i}", start, piece.entry.lanes, RAMP_M, speed_m_s)
            connections += _connect(f"on{i}", 0, f"road{i}", 0, piece.entry.lanes)
        if piece.exit:
            nodes[f"sink{i}"] = from_m + piece.length_m + RAMP_M, -40.0
            edge(f"off{i}", end, f"sink{i}", piece.exit.lanes, RAMP_M, speed_m_s)
            connections += _connect(f"road{i}", 0, f"off{i}", 0, piece.exit.lanes)
    junctions = [
        f'<junction id="{name}" type="{"dead_end" if name.startswith("s") else "unregulated"}" x="{x:.2f}" y="{y}" '
        f'incLanes="{" ".join(incoming.get(name, []))}" intLanes=""/>'
        for name, (x, y) in nodes.items()
    ]
    return "\n".join(['<net version="1.20">', *edges, *junctions, *connections, "</net>"])


def _connect(start: str, from_lane: int, end: str, to_lane: int, lanes: int) -> Iterator[str]:
    for i in range(lanes):
        ends = f'from="{start}" to="{end}" fromLane="{from_lane + i}" toLane="{to_lane + i}"'
        yield f'<connection {ends} dir="s" state="M"/>'

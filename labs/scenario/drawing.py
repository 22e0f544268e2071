"""The topology as SVG, once for each step. A router has the colour of whoever gets its packets."""
import math
import textwrap
from html import escape

from netlab.pathseal import Json

WIDTH, HEIGHT, CAPTION, RADIUS = 560, 330, 62, 34
COLOURS = {"the owner": "#2b8a57", "someone else": "#c8413b", "nobody": "#6b7482", "not measured": "#b9c0ca"}

Ways = dict[str, list[str]]
Point = tuple[float, float]


def _places(routers: Json) -> dict[str, Point]:
    """From each router's `at`, or else on a circle."""
    raw = {
        name: settings.get("at", (math.cos(math.tau * index / len(routers)), math.sin(math.tau * index / len(routers))))
        for index, (name, settings) in enumerate(routers.items())
    }

    def scale(value: float, axis: int, start: float, size: float) -> float:
        low, high = (extreme(float(point[axis]) for point in raw.values()) for extreme in (min, max))
        return start + size * ((value - low) / (high - low) if high > low else 0.5)

    return {
        name: (scale(x, 0, 55, WIDTH - 110), scale(y, 1, CAPTION + 45, HEIGHT - CAPTION - 95)) for name, (x, y) in raw.items()
    }


def _line(start: Point, end: Point, style: str) -> str:
    share = (RADIUS + 3) / max(math.dist(start, end), 1)
    x, y = (end[axis] + (start[axis] - end[axis]) * share for axis in (0, 1))
    return f'<line x1="{start[0]:.0f}" y1="{start[1]:.0f}" x2="{x:.0f}" y2="{y:.0f}" {style}/>'


def _panel(topology: Json, caption: str, owners: list[str], ways: Ways) -> str:
    places = _places(topology["router"])
    parts = [f'<rect x="4" y="4" width="{WIDTH - 8}" height="{HEIGHT - 8}" rx="8" fill="white" stroke="#d5dae1"/>']
    parts += [
        f'<text x="16" y="{26 + 16 * row}" font-size="13">{escape(line)}</text>'
        for row, line in enumerate(textwrap.wrap(caption, 78, max_lines=3))
    ]
    for one, other in map(str.split, topology["links"]):
        parts.append(_line(places[one], places[other], 'stroke="#c5cbd4" stroke-width="2"'))
    takers = {name: way[-1] for sender, way in ways.items() for name in (sender, *way)}
    for one, other in sorted({hop for sender, way in ways.items() for hop in zip([sender, *way], way)}):
        if other in places and one != other:
            parts.append(_line(places[one], places[other], 'stroke="#1c2430" stroke-width="2" marker-end="url(#tip)"'))
    for name, (x, y) in places.items():
        taker = takers.get(name, "not measured")
        colour = COLOURS["the owner"] if taker in owners else COLOURS.get(taker, COLOURS["someone else"])
        asn = topology["router"][name].get("as")
        parts.append(
            f'<circle cx="{x:.0f}" cy="{y:.0f}" r="{RADIUS}" fill="{colour}"/>'
            f'<g fill="white" text-anchor="middle" font-size="12"><text x="{x:.0f}" y="{y - 1:.0f}">{escape(name)}</text>'
            f'<text x="{x:.0f}" y="{y + 13:.0f}" font-size="10">{f"AS{asn}" if asn else ""}</text></g>'
        )
    return "\n".join(parts)


def draw(topology: Json, steps: list[tuple[str, list[str], Ways]]) -> str:
    """Each step is its caption, the authorized owners of its target, and the ways that packets took."""
    height = 60 + HEIGHT * math.ceil(len(steps) / 2)
    legend = "".join(
        f'<circle cx="{150 + 130 * index}" cy="44" r="6" fill="{colour}"/>'
        f'<text x="{161 + 130 * index}" y="48" font-size="12">{name}</text>'
        for index, (name, colour) in enumerate(COLOURS.items())
    )
    panels = "\n".join(
        f'<g transform="translate({index % 2 * WIDTH} {58 + index // 2 * HEIGHT})">{_panel(topology, *step)}</g>'
        for index, step in enumerate(steps)
    )
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{2 * WIDTH}" height="{height}" font-family="sans-serif">\n'
        '<marker id="tip" markerWidth="6" markerHeight="6" refX="5" refY="3" orient="auto"><path d="M0 0L6 3L0 6z"/></marker>\n'
        f'<rect width="100%" height="100%" fill="#f5f6f8"/><text x="8" y="24" font-size="18">{escape(topology["title"])}</text>\n'
        f'<text x="8" y="48" font-size="12">Its packets reach</text>{legend}\n{panels}\n</svg>\n'
    )

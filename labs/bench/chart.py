"""The comparison as SVG: a row for each scenario, and a column for each measure."""
from .compare import Results

LEFT, COLUMN, BAR, LINE = 175, 290, 150, 16


def draw(results: Results) -> str:
    parts = [
        f'<text x="{LEFT + 70 + index * COLUMN}" y="22" font-weight="bold">{heading}</text>'
        for index, heading in enumerate(("Seconds", "CPU seconds", "Peak memory, MB"))
    ]
    top = 36
    for scenario, outcomes in results.items():
        costs = {name: cost for name, cost in outcomes.items() if cost}
        parts.append(f'<text x="8" y="{top + 11}" font-weight="bold">{scenario}</text>')
        for row, (name, cost) in enumerate(costs.items()):
            for index, value in enumerate(cost[:3]):
                x, y = LEFT + 70 + index * COLUMN, top + row * LINE
                width = max(1.0, BAR * value / max(other[index] for other in costs.values()))
                colour = "#1f7a4d" if name == "Pathseal" else "#a3acb9"
                parts.append(
                    f'<text x="{x - 6}" y="{y + 11}" text-anchor="end">{name}</text>'
                    f'<rect x="{x}" y="{y}" width="{width:.0f}" height="13" fill="{colour}"/>'
                    f'<text x="{x + width + 5:.0f}" y="{y + 11}">{value:,.{0 if index == 2 else 2}f}</text>'
                )
        top += LINE * (len(costs) + 1)
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{LEFT + 3 * COLUMN}" height="{top}" font-family="sans-serif" font-size="12">\n'
        '<rect width="100%" height="100%" fill="white"/>\n' + "\n".join(parts) + "\n</svg>\n"
    )

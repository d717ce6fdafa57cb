"""Prints the algorithm reference, docs/reference.md, from the algorithms themselves."""

from qgis.core import QgsApplication

from gridwright.algorithms.compat import ADVANCED
from gridwright.provider.provider import ALGORITHMS


def row(parameter):
    options = getattr(parameter, "options", list)()
    choices = "; ".join(f"{number} {option}" for number, option in enumerate(options))
    default = parameter.defaultValue()
    stated = f"Default: {str(default).lower()}." if isinstance(default, (bool, int, float)) else ""
    meaning = " ".join(
        filter(None, [f"{parameter.description()}.", choices and f"{choices}.", parameter.help(), stated])
    )
    return f"| `{parameter.name()}`{' †' if parameter.flags() & ADVANCED else ''} | {meaning.replace('|', '&#124;')} |"


def table(rows):
    return ["| Parameter | Meaning |", "|---|---|", *rows, ""] if rows else []


def reference():
    algorithms = sorted((kind().create() for kind in ALGORITHMS), key=lambda own: (own.group(), own.name()))
    lines = ["# Algorithm reference", "", "Written by `scripts/reference`. † marks an advanced parameter.", ""]
    for group in dict.fromkeys(own.group() for own in algorithms):
        rows = {own: list(map(row, own.parameterDefinitions())) for own in algorithms if own.group() == group}
        shared = [line for line in next(iter(rows.values())) if all(line in others for others in rows.values())]
        lines += [f"## {group}", "", *(["All of this group take:", ""] if shared else []), *table(shared)]
        for algorithm, own in rows.items():
            outputs = [f"`{output.name()}`" for output in algorithm.outputDefinitions()]
            lines += [
                f"### gridwright:{algorithm.name()}",
                "",
                f"**{algorithm.displayName()}.** {algorithm.summary()}",
                "",
            ]
            lines += [*table([line for line in own if line not in shared]), f"Outputs: {', '.join(outputs)}.", ""]
    return "\n".join(lines)


if __name__ == "__main__":
    application = QgsApplication([], False)
    print(reference(), end="")

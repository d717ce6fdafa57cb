"""Prints the Python reference, docs/python-reference.md, from the source of the public names."""

import ast
import enum
import inspect
import re
import textwrap

from gridwright import core
from gridwright.core.methods.kriging.covariance.experimental import Lags
from gridwright.core.methods.kriging.filtering import Estimates
from gridwright.core.methods.selection.cross_validation import CrossValidation
from gridwright.core.methods.selection.scores import Scores
from gridwright.core.methods.selection.tuning import Tuning

WIDTH = 100  # of a signature
RESULTS = (CrossValidation, Scores, Lags, Estimates, Tuning)  # which are returned, and never made by a caller
# The members that are meant for callers. The others serve the pipeline.
MEMBERS = {
    "Covariate": "at",
    "CrossValidation": "scores",
    "Feedback": "info detail warn progress",
    "Grid": "from_extent around bounds cell_sides position cell_positions",
    "Points": "along values rows take",
    "Tuned": "study",
}
SECTIONS = {
    "pipeline": "Gridding",
    "samples": "Samples, and how distance is measured among them",
    "io": "Files",
    "methods": "Methods and analyses",
    "geometry": "Grids, feedback and errors",
    "gridding": "Grids, feedback and errors",
    "base": "Grids, feedback and errors",
}


def prose(docstring: str) -> list[str]:
    """Return a docstring as Markdown paragraphs. Its indented sections, such as Args, become lists."""
    paragraphs = []
    for paragraph in docstring.split("\n\n"):
        title, _, body = paragraph.partition("\n")
        if not re.fullmatch(r"(Args|Attributes|Raises|Returns):", title):
            paragraphs.append(" ".join(paragraph.split()))
            continue
        items = []
        for entry in re.split(r"\n(?! )", textwrap.dedent(body)):
            names, _, meaning = " ".join(entry.split()).partition(": ")
            items.append(f"- `{names}`: {meaning}")
        paragraphs += [title.replace("Args", "Arguments"), "\n".join(items)]
    return paragraphs


def signature(function: ast.FunctionDef, name: str) -> str:
    """Return a function's signature, in lines that break only between arguments."""
    arguments = re.sub(r"^self(, |$)", "", ast.unparse(function.args)).replace("=", " = ")
    result = f" -> {ast.unparse(function.returns)}" if function.name != "__init__" else ""
    pieces = re.split(r"(?<=,) (?=\w+:|\*)", f"{name}({arguments}){result}")
    lines = [pieces[0]]
    for piece in pieces[1:]:
        if len(lines[-1]) + len(piece) < WIDTH:
            lines[-1] += f" {piece}"
        else:
            lines.append(f"    {piece}")
    return "\n".join(lines)


def parsed(thing: object) -> tuple[ast.stmt, list[str]]:
    """Return the definition of a class or function, and the lines of its source."""
    source = inspect.getsource(thing)
    return ast.parse(source).body[0], source.splitlines()


def code(text: str) -> str:
    return f"```python\n{text}\n```"


def fields(kind: type) -> list[str]:
    """Return the source lines of a record's fields or an enumeration's members, with comments, its bases' first."""
    found = {}
    for base in reversed([own for own in kind.__mro__ if own.__module__.startswith("gridwright")]):
        definition, lines = parsed(base)
        for node in definition.body:
            is_field = isinstance(node, ast.AnnAssign) and "ClassVar" not in ast.unparse(node)
            is_member = isinstance(node, ast.Assign) and issubclass(kind, enum.Enum)
            if is_member or (is_field and node.target.id in inspect.signature(kind).parameters):
                has_comment_above = lines[node.lineno - 2].lstrip().startswith("#")
                name = ast.unparse(node.targets[0] if is_member else node.target)
                found[name] = lines[node.lineno - 1 - has_comment_above : node.end_lineno]
    return [line.removeprefix("    ") for lines in found.values() for line in lines]


def class_entry(kind: type) -> list[str]:
    definition, _ = parsed(kind)
    functions = {node.name: node for node in definition.body if isinstance(node, ast.FunctionDef)}
    blocks = prose(ast.get_docstring(definition))
    if constructor := functions.get("__init__"):
        blocks = [code(signature(constructor, kind.__name__)), *blocks, *prose(ast.get_docstring(constructor) or "")]
    elif own_fields := fields(kind):
        blocks.append(code("\n".join(own_fields)))
    return [*blocks, "\n".join(member_entry(functions[name]) for name in MEMBERS.get(kind.__name__, "").split())]


def member_entry(function: ast.FunctionDef) -> str:
    is_property = any("property" in ast.unparse(decorator) for decorator in function.decorator_list)
    arguments = [own.arg for own in (*function.args.args, *function.args.kwonlyargs) if own.arg not in ("self", "cls")]
    call = function.name if is_property else f"{function.name}({', '.join(arguments)})"
    return f"- `{call}`: {' '.join(ast.get_docstring(function).split())}"


def entry(thing: object) -> list[str]:
    heading = f"### {thing.__name__}"
    if isinstance(thing, type):
        return [heading, *class_entry(thing)]
    definition, _ = parsed(thing)
    return [heading, code(signature(definition, thing.__name__)), *prose(ast.get_docstring(definition))]


def reference() -> str:
    blocks = [
        "# Python reference",
        "`scripts/reference` writes this page from the source. It lists all that `gridwright.core` offers, and "
        "[Headless and Python use](python.md) is the introduction. Where a class lists fields, those are its "
        "arguments, in their order.",
        "Unless an entry says otherwise, a length is in the units of the input's coordinates, or in metres if those "
        "are degrees. An azimuth is in degrees clockwise from north, and an argument that is None is derived from "
        "the data.",
    ]
    for title in dict.fromkeys(SECTIONS.values()):
        blocks.append(f"## {title}")
        for name, module in core._MODULES.items():
            if SECTIONS[module.partition(".")[0]] == title:
                blocks += entry(getattr(core, name))
    blocks.append("## What the analyses return")
    blocks += [block for kind in RESULTS for block in entry(kind)]
    return "\n\n".join(filter(None, blocks))


if __name__ == "__main__":
    print(reference())

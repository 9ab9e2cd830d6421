"""Write docs/api.md from the docstrings of every name that a package offers: make docs"""

import pkgutil
import re
import textwrap
from pathlib import Path

import griffe

ROOT = Path(__file__).parents[1]
PAGE = ROOT / "docs/api.md"
PACKAGES = (
    "sparescore",
    *(
        f"sparescore.{name}"
        for name in ("history", "planning", "simulation", "support", "sweeping", "tables", "walking")
    ),
    "sparescore_client",
    "sparescore_server",
)
INTRODUCTION = """# API reference

`make docs` writes this page from the docstrings. It lists what each package's `__all__` offers; other names \
are internal. The [glossary](glossary.md) defines the words."""
_WIDTH = 100
_PLUMBING = ("ABC", "Generic", "NamedTuple", "Protocol")  # bases that tell a user nothing


def offered():
    """For each package, its public names. One that several offer is listed under the first."""
    # griffe reads the source, so it sees the docstrings of attributes too, which Python drops.
    folders = [ROOT, ROOT / "server", ROOT / "client/python"]
    loader = griffe.GriffeLoader(search_paths=folders, allow_inspection=False)
    for package in PACKAGES:
        if "." not in package:
            loader.load(package, try_relative_path=False)
    seen, found = set(), {}
    for package in PACKAGES:
        module = loader.modules_collection[package]
        members = [module[name] for name in sorted(module.exports)]
        members = [x.final_target if x.is_alias else x for x in members]
        found[package] = [x for x in members if x.path not in seen]
        seen.update(x.path for x in members)
    return found


def page():
    packages = {name: members for name, members in offered().items() if members}
    contents = ["| package | names |", "| --- | --- |"]
    blocks = []
    for package, members in packages.items():
        links = (f"[`{x.name}`](#{package.replace('.', '')}{x.name.lower()})" for x in members)
        contents.append(f"| `{package}` | {', '.join(links)} |")
        blocks.append(f"## {package}")
        for member in members:
            blocks += [f"### {package}.{member.name}", *_entry(member)]
    return "\n\n".join(filter(None, [INTRODUCTION, "\n".join(contents), *blocks])) + "\n"


def _entry(member):
    if member.is_attribute:
        return [_code(f"{member.name} = {pkgutil.resolve_name(member.path)!r}"), _docstring(member)]
    if member.is_function:
        return [_code(_signature(member)), _docstring(member)]
    constructor = member.members.get("__init__")
    is_written_out = constructor is not None and constructor.lineno  # a dataclass's has no line
    bases = ", ".join(f"`{base}`" for base in member.bases if not str(base).startswith(_PLUMBING))
    return [
        _code(_signature(constructor, member.name)) if is_written_out else "",
        _docstring(member),
        f"Extends {bases}." if bases else "",
        "\n".join(_list_item(x) for x in member.members.values() if _is_public(x)),
    ]


def _is_public(member):
    return not member.name.startswith("_") and not member.is_alias


def _list_item(member):
    if member.is_function:
        head = _signature(member)
    else:
        head = member.name + (f": {member.annotation}" if member.annotation else "")
        if member.value is not None and "class-attribute" in member.labels:
            head += "" if isinstance(member.value, griffe.ExprCall) else f" = {_value(member.value)}"
    text = textwrap.indent(_docstring(member), "  ").strip()
    return f"- `{_with_plain_axes(head)}`" + (f": {text}" if text else "")


def _value(expression):
    """A default as it is written, or the value of the constant that it names."""
    is_constant = isinstance(expression, griffe.ExprName) and expression.name.isupper()
    return repr(pkgutil.resolve_name(expression.canonical_path)) if is_constant else str(expression)


def _signature(function, name=None):
    """With the defaults, but without the arguments' types, which would bury them."""
    kind, parts = griffe.ParameterKind, []
    for x in function.parameters:
        stars = {kind.var_positional: "*", kind.var_keyword: "**"}.get(x.kind, "")
        if x.kind == kind.keyword_only and not any(part.startswith("*") for part in parts):
            parts.append("*")
        if x.name not in ("self", "cls"):
            parts.append(stars + x.name + ("" if stars or x.default is None else f"={_value(x.default)}"))
    result = "" if name or function.returns is None else f" -> {function.returns}"
    return f"{'async ' * ('async' in function.labels)}{name or function.name}({', '.join(parts)}){result}"


def _with_plain_axes(text):
    """`Float[np.ndarray, 'items locations']` becomes `Float[items, locations]`."""
    return re.sub(r"np\.ndarray, '([^']*)'", lambda axes: ", ".join(axes[1].split()), text)


def _code(text):
    lines = textwrap.wrap(_with_plain_axes(text), _WIDTH, subsequent_indent="    ", break_on_hyphens=False)
    return "\n".join(["```text", *lines, "```"])


def _docstring(member):
    paragraphs = member.docstring.value.split("\n\n") if member.docstring else []
    return "\n\n".join(map(_paragraph, paragraphs))


def _paragraph(text):
    """On one line, unless it is an indented example, or a list of options in the form `name: meaning`."""
    if text.startswith(" "):
        return text
    option = re.compile(r"^([a-z_, ]+): ", re.MULTILINE)
    if option.match(text):
        return re.sub(r"\s*\n(?!- )\s*", " ", option.sub(r"- `\1`: ", text))
    return " ".join(text.split())


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")

"""What a program or a script can rely on, as plain data, and what of it a later version has lost."""

import argparse
import dis
import enum
import inspect
from importlib import import_module
from typing import get_type_hints

PACKAGES = (
    "sparescore",
    *(
        f"sparescore.{name}"
        for name in ("history", "planning", "simulation", "support", "sweeping", "tables")
    ),
    *(f"sparescore_{name}" for name in ("cli", "client", "server")),
)
# In no `__all__`, but shown in the examples and docstrings, or the types of a plan's attributes.
OTHERS = {
    "sparescore.examples": ["paths"],
    "sparescore.planning.goal": ["Goal"],
    "sparescore.planning.plan": ["Rescored"],
    "sparescore.simulation.systems": ["read_system"],
}
INTERNAL = {"sparescore.Scenario.arrays", "sparescore.planning.goal.Goal.figures"}
SPECIAL = {f"__{x}__" for x in ("len", "iter", "getitem", "enter", "exit", "aenter", "aexit")}
DEPENDS_ON_THE_MACHINE = {"max_large_batches"}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def names():
    """Each public name, with the facts about it."""
    found = {}
    for module, offered in ({x: import_module(x).__all__ for x in PACKAGES} | OTHERS).items():
        for name in offered:
            found |= describe(f"{module}.{name}", getattr(import_module(module), name))
    # `connect` and `connect_async` pass their options on to the one argument of a client.
    options, *_ = get_type_hints(import_module("sparescore_client").Client.__init__).values()
    found |= _arguments("sparescore_client.connect.options", options)
    return {name: facts for name, facts in found.items() if name not in INTERNAL}


def describe(name, value):
    if isinstance(value, enum.Enum):
        return {name: {"value": value.value}}
    if isinstance(value, tuple):
        return {name: {"holds": list(value)}}
    if inspect.isfunction(value):
        return {name: {"async": inspect.iscoroutinefunction(value)}} | _arguments(name, value)
    if not inspect.isclass(value):
        return {name: {}}
    found = {name: {"holds": [x.__name__ for x in value.__mro__[1:] if x.__module__ == "builtins"]}}
    found[name]["holds"] += [x.__name__ for x in value.__mro__[1:] if x.__name__ in ("ServerError", "System")]
    if any(map(inspect.isfunction, (value.__init__, value.__new__))) and not issubclass(value, enum.Enum):
        found |= _arguments(name, value)
    for member in _members(value):
        found |= describe(f"{name}.{member}", _plain(getattr(value, member, None)))
    return found


def flags(parser):
    """Each command, flag and positional argument, with the facts about it."""
    found, place = {parser.prog: {}}, 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                found |= flags(command)
            continue
        facts = {"action": type(action).__name__, "required": action.required}
        # A positional argument may become optional.
        facts["values"] = None if action.nargs == "?" and not action.option_strings else action.nargs
        facts["const"] = repr(action.const)
        if action.dest not in DEPENDS_ON_THE_MACHINE and not action.required:
            facts["default"] = repr(action.default)
        place += not action.option_strings
        found |= {f"{parser.prog} {flag}": facts for flag in action.option_strings or [f"argument {place}"]}
    return found


def breaks(released, today):
    """In words, each change that could stop a program that was written against `released`."""
    found = [f"{name} is gone" for name in released if name not in today]
    for name, now in today.items():
        before = released.get(name)
        if before is None:
            if now.get("required") and any(name.rpartition(x)[0] in released for x in "( "):
                found.append(f"{name} is new and required")
            continue
        for fact, value in before.items():
            if fact == "holds":
                is_kept = set(value) <= set(now.get(fact, ()))
            else:
                is_kept = now.get(fact) == value or (fact, value) == ("required", True)
            if not is_kept:
                found.append(f"{name}: {fact} was {value}, and is {now.get(fact)}")
    return found


def _arguments(name, function):
    found = {}
    for place, x in enumerate(inspect.signature(function).parameters.values()):
        if x.name == "self" or x.kind in (x.VAR_POSITIONAL, x.VAR_KEYWORD):
            found |= {} if x.name == "self" else {f"{name}({x.kind.name})": {}}
            continue
        facts = {"required": x.default is x.empty, "by name": x.kind != x.POSITIONAL_ONLY}
        if x.kind.name in POSITIONAL:
            facts["place"] = place
        if x.default is not x.empty and x.name not in DEPENDS_ON_THE_MACHINE:
            facts["default"] = repr(x.default)
        found[f"{name}({x.name})"] = facts
    return found


def _members(kind):
    """Also the attributes that only an instance has: those that are annotated, or set by `__init__`."""
    found = set()
    for base in kind.__mro__:
        if base.__module__.partition(".")[0] not in ("builtins", "enum", "typing"):
            found |= {*vars(base), *inspect.get_annotations(base)}
            if inspect.isfunction(start := vars(base).get("__init__")):
                found |= {x.argval for x in dis.get_instructions(start) if x.opname == "STORE_ATTR"}
    return sorted(name for name in found if not name.startswith("_") or name in SPECIAL)


def _plain(member):
    """Only methods and enum values have facts of their own. An attribute may become a property."""
    return member if inspect.isfunction(member) or isinstance(member, enum.Enum) else None

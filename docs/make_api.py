"""Prints the API reference from the signatures and docstrings: `make reference`. It fails on a missing docstring."""

import ast
import inspect
import itertools
import re
import sys
import textwrap
from collections.abc import Iterator
from types import ModuleType

import zodiac_gateway
from zodiac_gateway import messages, testing, toolkit
from zodiac_gateway.plugin_api.hooks import Specifications

INTRODUCTION = """\
# API reference

<!-- Written by `make reference`. Edit the docstrings, not this file. -->

These names keep working in every later release. [Writing a plugin](plugins.md) shows how they are used."""

Function = ast.FunctionDef | ast.AsyncFunctionDef
undocumented: list[str] = []


def prose(name: str, text: str | None) -> str:
    """A docstring that must be there."""
    if not text:
        undocumented.append(name)
    return one_line(text)


def one_line(text: str | None) -> str:
    return " ".join((text or "").split())


def parsed(thing: object) -> ast.stmt:
    return ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]


def signature(node: Function, name: str) -> str:
    if any(ast.unparse(each) == "property" for each in node.decorator_list):
        return f"{name}: {ast.unparse(node.returns)}"
    arguments = re.sub(r"^(self|cls)(, )?", "", ast.unparse(node.args)).replace("=", " = ")
    text = f"{name}({arguments})"
    if isinstance(node, ast.AsyncFunctionDef):
        text = f"async {text}"
    result = ast.unparse(node.returns)
    if result != "None":
        text += f" -> {result}"
    return text


def text_after(node: ast.stmt | None) -> str | None:
    """Its text, if the statement after an assignment is a bare string."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return node.value.value
    return None


def members(kind: type) -> Iterator[str]:
    """Fields may do without a docstring; methods may not."""
    ours = [each for each in reversed(kind.__mro__) if each.__module__.startswith("zodiac_gateway")]
    statements = [node for each in ours for node in parsed(each).body]
    for node, following in itertools.pairwise([*statements, None]):
        if isinstance(node, ast.AnnAssign) and not node.target.id.startswith("_"):
            yield f"- `{ast.unparse(node)}` {one_line(text_after(following))}".rstrip()
        elif isinstance(node, Function) and node.name == "__init__" and ast.get_docstring(node):
            yield f"- `{signature(node, kind.__name__)}` {prose(kind.__name__, ast.get_docstring(node))}"
        elif isinstance(node, Function) and not node.name.startswith("_"):
            yield f"- `{signature(node, node.name)}` {prose(f'{kind.__name__}.{node.name}', ast.get_docstring(node))}"


def constant_text(name: str) -> str | None:
    """The string that follows its assignment, in whichever module that stands."""
    for path, module in sorted(sys.modules.items()):
        if not path.startswith("zodiac_gateway.") or not hasattr(module, name):
            continue
        for node, following in itertools.pairwise(parsed_module(module)):
            if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == name:
                return text_after(following)
    return None


def parsed_module(module: ModuleType) -> list[ast.stmt]:
    return ast.parse(inspect.getsource(module)).body


def entry(name: str, thing: object) -> Iterator[str]:
    yield f"\n### {name}\n"
    if inspect.isclass(thing):
        yield prose(name, ast.get_docstring(parsed(thing)))
        rows = list(members(thing))
        if rows:
            yield ""
            yield from rows
    elif inspect.isfunction(thing):
        yield f"`{signature(parsed(thing), name)}`\n\n{prose(name, thing.__doc__)}"
    else:
        yield prose(name, constant_text(name))


def lines() -> Iterator[str]:
    yield from (INTRODUCTION, "\n## Hooks\n", *members(Specifications))
    for module in (zodiac_gateway, toolkit, testing):
        yield f"\n## `{module.__name__}`"
        for name in sorted(module.__all__, key=str.lower):
            yield from entry(name, getattr(module, name))
    yield "\n## `zodiac_gateway.messages`\n\nThe [message reference](messages.md) lists each message's fields.\n"
    for name in messages.__all__:
        yield f"- `{name}` {prose(name, getattr(messages, name).__doc__)}"


if __name__ == "__main__":
    print("\n".join(lines()))
    if undocumented:
        sys.exit(f"these lack a docstring: {', '.join(undocumented)}")

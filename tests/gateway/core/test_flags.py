"""The catalogue against the source. tests/support/schemas.py also holds every test's messages to it."""

import ast
import re
from pathlib import Path

import pytest

from gateway.core.flags import CATALOGUE, cause_of, labels, puts_in_doubt

ROOT = Path(__file__).parents[3]
SOURCES = [
    path
    for package in ("gateway", "pipelines")
    for path in (ROOT / package).rglob("*.py")
    if path != ROOT / "gateway/core/flags.py"
]
HOLDS_FLAGS = re.compile(r"(flags|doubts|FLAGS)('\])?$")
SHAPE_OF_A_CAUSE = re.compile(r"[a-z][a-z0-9_]*")


def holds_flags(node):
    if isinstance(node, ast.Subscript) and holds_flags(node.value):
        return True
    is_a_name = isinstance(node, ast.Name | ast.Attribute | ast.Subscript)
    return is_a_name and HOLDS_FLAGS.search(ast.unparse(node)) is not None


def literals(node):
    """Yield the texts that an expression can give, alone or in a collection."""
    match node:
        case ast.Constant(value=str(text)):
            yield text
        case ast.JoinedStr(values=[ast.Constant(value=text), *_]) if ":" in text:
            yield text
        case (
            ast.Set(elts=parts)
            | ast.List(elts=parts)
            | ast.Tuple(elts=parts)
            | ast.Dict(keys=parts)
            | ast.Call(func=ast.Name(id="set" | "frozenset" | "sorted" | "tuple" | "list"), args=parts)
        ):
            for part in parts:
                yield from literals(part)
        case ast.BinOp(left=one, right=other) | ast.IfExp(body=one, orelse=other):
            yield from literals(one)
            yield from literals(other)
        case ast.Starred(value=part) | ast.SetComp(elt=part) | ast.DictComp(key=part):
            yield from literals(part)


def raised_by(node):
    """Return the expressions that a node puts among flags."""
    match node:
        case ast.Assign(targets=[ast.Subscript(value=target, slice=key)]) if holds_flags(target):
            return [key]
        case (
            ast.Assign(targets=[target], value=value)
            | ast.AugAssign(target=target, value=value)
            | ast.AnnAssign(target=target, value=value)
            | ast.BinOp(left=target, op=ast.BitOr(), right=value)
        ) if holds_flags(target):
            return [value]
        case ast.Call(func=ast.Attribute(value=target, attr="add" | "update" | "append")) if holds_flags(
            target
        ):
            return node.args
        case ast.Call(func=ast.Name(id="Result"), args=[_, _, _, _, value]):
            return [value]
        case ast.keyword(arg="flags" | "flag", value=value):
            return [value]
        case ast.Set(elts=parts) | ast.Tuple(elts=parts) | ast.List(elts=parts):
            if any(isinstance(part, ast.Starred) and holds_flags(part.value) for part in parts):
                return parts
    return []


def causes_in(source):
    expressions = [expression for node in ast.walk(ast.parse(source)) for expression in raised_by(node)]
    causes = {cause_of(text) for expression in expressions for text in literals(expression)}
    return set(filter(SHAPE_OF_A_CAUSE.fullmatch, causes))


@pytest.mark.parametrize(
    "source",
    [
        "flags.add('novel')",
        "self._flags.add(f'novel:{name}')",
        "flags |= {'novel'} if odd else set()",
        "doubts = {'novel': size > 1}",
        "flags[f'novel:{site}.q'] = mask",
        "message['flags'] = sorted({*message['flags'], 'novel'})",
        "Result('tremor', 0, 4, fields, ('novel',))",
        "replace(result, flags=('novel',))",
    ],
)
def test_the_search_finds_a_new_flag(source):
    assert causes_in(source) == {"novel"}


def test_every_flag_that_the_source_raises_is_in_the_catalogue():
    unlisted = {path.name: causes_in(path.read_text()) - CATALOGUE.keys() for path in SOURCES}
    assert {name: causes for name, causes in unlisted.items() if causes} == {}


def test_the_catalogue_has_no_flag_that_the_source_never_names():
    named = {word for path in SOURCES for word in re.findall(r'"(\w+)[":]', path.read_text())}
    assert CATALOGUE.keys() - named == set()


def test_the_tables_of_limits_in_the_docs_name_only_flags_of_the_catalogue():
    pages = "\n".join(page.read_text() for page in ROOT.glob("docs/*.md"))
    tables = "".join(re.findall(r"^\| Flag \|.*\n((?:\|.*\n)+)", pages, re.MULTILINE))
    first_cells = " ".join(re.findall(r"^\|(.*?)\|", tables, re.MULTILINE))
    assert {cause_of(flag) for flag in re.findall("`(.*?)`", first_cells)} == CATALOGUE.keys()


def test_a_fault_is_a_doubt_only_in_a_motion_sensor():
    assert puts_in_doubt("frozen:hand.gyr")
    assert puts_in_doubt("rate_mismatch")
    assert not any(map(puts_in_doubt, ["frozen:hand.mag", "gap", "of_a_later_release"]))


def test_labels_are_for_origin_and_date():
    assert labels(["gap", "start_estimated", "simulated"]) == ["simulated", "date estimated"]

"""Small faults in Python source: a changed operator, number or condition, or a statement left out."""

import ast
import copy
import importlib
import inspect
from collections.abc import Iterator
from dataclasses import dataclass

OTHER_OPERATOR: dict[type[ast.AST], type] = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Add,
    ast.FloorDiv: ast.Mult,
    ast.Mod: ast.FloorDiv,
    ast.LShift: ast.RShift,
    ast.RShift: ast.LShift,
    ast.BitAnd: ast.BitOr,
    ast.BitOr: ast.BitAnd,
    ast.BitXor: ast.BitOr,
    ast.And: ast.Or,
    ast.Or: ast.And,
    ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq,
    ast.Lt: ast.LtE,
    ast.LtE: ast.Lt,
    ast.Gt: ast.GtE,
    ast.GtE: ast.Gt,
    ast.Is: ast.IsNot,
    ast.IsNot: ast.Is,
    ast.In: ast.NotIn,
    ast.NotIn: ast.In,
}


@dataclass(frozen=True)
class Mutant:
    """`definition` is a function or a module's constant, named by `path`; in it, `old` becomes `new`."""

    module: str
    path: tuple[str, ...]
    definition: ast.stmt
    old: ast.stmt | ast.expr
    new: ast.AST
    dependents: tuple[tuple[str, ast.stmt], ...]
    """What the module defines later and computes on import: constants, and functions with default arguments."""

    @property
    def lines(self) -> range:
        """The lines of the innermost statement around the fault."""
        around = (
            node for node in ast.walk(self.definition) if isinstance(node, ast.stmt) and self.old in ast.walk(node)
        )
        *_, statement = around
        return range(statement.lineno, (statement.end_lineno or 0) + 1)

    def mutate(self) -> ast.stmt:
        return copy.deepcopy(self.definition, {id(self.old): self.new})

    def __str__(self) -> str:
        return f"{self.module}:{self.old.lineno}: {ast.unparse(self.old)[:80]} -> {ast.unparse(self.new)[:80]}"


def mutants_of(module: str) -> Iterator[Mutant]:
    definitions = list(_definitions(ast.parse(inspect.getsource(importlib.import_module(module)))))
    for n, (path, definition) in enumerate(definitions, start=1):
        dependents = tuple((at[0], later) for at, later in definitions[n:] if len(at) == 1 and _computes(later))
        for node in _meaningful(definition):
            for old, new in _faults(node):
                yield Mutant(module, path, definition, old, new, dependents)


def _definitions(tree: ast.Module) -> Iterator[tuple[tuple[str, ...], ast.stmt]]:
    for node in tree.body:
        match node:
            case ast.FunctionDef(name) | ast.Assign([ast.Name(name)]) | ast.AnnAssign(ast.Name(name)):
                yield (name,), node
            case ast.ClassDef(name):
                yield from (((name, item.name), item) for item in node.body if isinstance(item, ast.FunctionDef))


def _computes(definition: ast.stmt) -> bool:
    return not isinstance(definition, ast.FunctionDef) or any(isinstance(d, ast.Name) for d in definition.args.defaults)


def _meaningful(node: ast.AST) -> Iterator[ast.AST]:
    """All of the tree but signatures and annotations."""
    yield node
    skipped = (getattr(node, "annotation", None), getattr(node, "returns", None))
    for child in ast.iter_child_nodes(node):
        if child not in skipped and not isinstance(child, ast.arguments):
            yield from _meaningful(child)


def _faults(node: ast.AST) -> Iterator[tuple[ast.stmt | ast.expr, ast.AST]]:
    match node:
        case ast.Constant(bool(value)):
            yield node, ast.Constant(not value)
        case ast.Constant(int(value)):
            yield node, ast.Constant(value + 1)
        case ast.BinOp(left, op, right) if type(op) in OTHER_OPERATOR:
            yield node, ast.BinOp(left, OTHER_OPERATOR[type(op)](), right)
        case ast.AugAssign(target, op, operand):
            yield node, ast.AugAssign(target, OTHER_OPERATOR[type(op)](), operand)
        case ast.BoolOp(logic, values):
            yield node, ast.BoolOp(OTHER_OPERATOR[type(logic)](), values)
        case ast.Compare(left, ops, others):
            for n, comparison in enumerate(ops):
                yield node, ast.Compare(left, [*ops[:n], OTHER_OPERATOR[type(comparison)](), *ops[n + 1 :]], others)
        case ast.UnaryOp(ast.Not(), operand):
            yield node, operand
        case ast.If(test) | ast.IfExp(test):
            yield test, ast.Constant(False)
        case ast.Expr(ast.Call()) | ast.Delete() | ast.Assign([ast.Subscript()]):
            yield node, ast.Pass()

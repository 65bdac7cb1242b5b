"""The public names and signatures, which released programs rely on.

After adding to the interface, run ``python -m tests.test_interface >> tests/interface.txt``. Lines
are only ever added: each recorded call must still work, with the same defaults.
"""

import ast
import inspect
from pathlib import Path

import pytest

import sklearn_jointimpute

RECORDED = Path(__file__).with_name("interface.txt").read_text().splitlines()


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def describe(module):
    for name in module.__all__:
        value, path = getattr(module, name), f"{module.__name__}.{name}"
        if inspect.ismodule(value):
            yield from describe(value)
        elif inspect.isfunction(value):
            yield path + signature(value)
        elif issubclass(value, Exception):
            yield f"{path} is {', '.join(base.__name__ for base in value.__bases__)}"
        else:
            yield path + signature(value)
            for member, method in inspect.getmembers(value, inspect.isroutine):
                if not member.startswith("_") and method.__module__.startswith(module.__name__):
                    yield f"{path}.{member}{signature(method)}"


def parameters(line):
    """Give the positional parameters in order, and the default of every parameter."""
    found = ast.parse(f"def f({line.partition('(')[2]}: ...").body[0].args
    positional = [argument.arg for argument in found.args]
    values = [None] * (len(positional) - len(found.defaults)) + found.defaults + found.kw_defaults
    names = positional + [argument.arg for argument in found.kwonlyargs]
    return positional, {n: v and ast.unparse(v) for n, v in zip(names, values, strict=True)}


def extends(new, old):
    if new == old or "(" not in old or new.partition("(")[0] != old.partition("(")[0]:
        return new == old
    (order, defaults), (old_order, old_defaults) = parameters(new), parameters(old)
    added = [default for name, default in defaults.items() if name not in old_defaults]
    kept = order[: len(old_order)] == old_order and old_defaults.items() <= defaults.items()
    return kept and None not in added


def test_the_interface_is_recorded():
    assert [line for line in describe(sklearn_jointimpute) if line not in RECORDED] == []


def test_every_recorded_call_still_works():
    current = list(describe(sklearn_jointimpute))
    assert [old for old in RECORDED if not any(extends(new, old) for new in current)] == []


@pytest.mark.parametrize(
    ("new", "fits"),
    [
        ("f(a, b=1, *, d=0, c=2)", True),
        ("f(a, b=1, *, c=3)", False),
        ("f(a, b=1)", False),
        ("f(a, d=0, b=1, *, c=2)", False),
        ("f(a, b=1, *, c=2, d)", False),
        ("g(a, b=1, *, c=2)", False),
    ],
)
def test_only_an_optional_parameter_extends_a_call(new, fits):
    assert extends(new, "f(a, b=1, *, c=2)") == fits


@pytest.mark.parametrize("name", sklearn_jointimpute.__all__)
def test_the_source_of_a_public_name_is_found(name):
    value = getattr(sklearn_jointimpute, name)
    start = '"""' if inspect.ismodule(value) else (f"class {name}(", f"def {name}(")
    assert inspect.getsource(value).startswith(start)


if __name__ == "__main__":
    for line in describe(sklearn_jointimpute):
        if line not in RECORDED:
            print(line)

"""Teaches Griffe, which reads the source for the reference, how epiplan declares parameters and attributes."""

import inspect
from dataclasses import replace

import griffe

from epiplan.report.figures import LOSS

_CHECKS = ("Annotated", "InstanceOf", "SkipValidation")


class Parameters(griffe.Extension):
    """Give each parameter its own plain type and default, where a docstring describes several together."""

    def on_function(self, *, func, **_):
        for rest in [each for each in func.parameters if str(each.annotation).startswith("Unpack[")]:
            _unpack(func, rest)
        for each in func.parameters:
            each.annotation = _plain(each.annotation, func.modules_collection)
        for row in _rows(func, "parameters"):
            if row.name in func.parameters:
                row.annotation, row.value = func.parameters[row.name].annotation, func.parameters[row.name].default


class Attributes(griffe.Extension):
    """Move the entries of an Attributes section to the attributes themselves, where subclasses inherit them."""

    def on_class(self, *, cls, **_):
        rows = _rows(cls, "attributes")
        for row in list(rows):
            members = [cls.all_members.get(name) for name in row.name.split(", ")]
            if all(member is not None and member.docstring is None for member in members):
                rows.remove(row)
                for member in members:
                    member.docstring = griffe.Docstring(row.description, parent=cls)
        if cls.docstring:
            cls.docstring.parsed[:] = [section for section in cls.docstring.parsed if section]


class Units(griffe.Extension):
    """Show ``name: type = figure(label, unit)`` with its unit in words, and its label if it has no docstring."""

    def on_attribute(self, *, attr, **_):
        if str(attr.value).startswith("figure("):
            figure = getattr(griffe.dynamic_import(attr.parent.path), attr.name)
            text = attr.docstring.value if attr.docstring else figure.label
            unit = (figure.unit or "").replace(LOSS, "the model's `loss_unit`")
            attr.docstring = griffe.Docstring(f"{text}\n\n*Unit: {unit}.*" if unit else text, parent=attr)


def _unpack(func, rest):
    """Put the fields of ``**options: Unpack[Group]`` in its place. The group describes those that `func` does not."""
    group = func.modules_collection[rest.annotation.slice.canonical_path]
    fields = {name: field for name, field in group.attributes.items() if name not in func.parameters}
    shown = inspect.signature(griffe.dynamic_import(func.path)).parameters
    for name, field in fields.items():
        default = repr(shown[name].default) if name in shown else "..."
        kind = griffe.ParameterKind.keyword_only
        func.parameters.add(griffe.Parameter(name, annotation=field.annotation, kind=kind, default=default))
    # Parsing warns of a name that the signature lacks, so it comes while both the fields and `rest` are there.
    rows = _rows(func, "parameters")
    del func.parameters[rest.name]
    rows[:] = [row for row in rows if row.name.lstrip("*") != rest.name]
    named = {row.name for row in rows}
    for name, field in fields.items():
        if name not in named:
            rows.append(griffe.DocstringParameter(name, description=field.docstring.value if field.docstring else ""))


def _plain(hint, modules):
    """An annotation with epiplan's aliases written out, and without the markers that check a value."""
    match hint:
        case griffe.ExprName() if hint.canonical_path.startswith("epiplan."):
            target = modules[hint.canonical_path]
            if target.is_attribute and not isinstance(target.value, griffe.ExprCall):
                return target.value.strip("'") if isinstance(target.value, str) else _plain(target.value, modules)
        case griffe.ExprSubscript() if str(hint.left) in _CHECKS:
            return _plain(getattr(hint.slice, "elements", [hint.slice])[0], modules)
        case griffe.ExprSubscript():
            return replace(hint, slice=_plain(hint.slice, modules))
        case griffe.ExprTuple():
            return replace(hint, elements=[_plain(each, modules) for each in hint.elements])
        case griffe.ExprBinOp():
            return replace(hint, left=_plain(hint.left, modules), right=_plain(hint.right, modules))
    return hint


def _rows(item, kind):
    """The entries of one section of a docstring, as a list that can be changed."""
    sections = item.docstring.parsed if item.docstring else []
    return next((section.value for section in sections if section.kind.value == kind), [])

"""Questions written as text, such as ``cdf(1000)`` or ``(incidence(8760) * {seal: 900, motor: 2500}).sum(cause)``.

The text is parsed, and never run. It can call only the catalogue's questions and views, and the few names listed here.
"""

import ast
import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bayescr._facade import inner
from bayescr.bayes.results.posterior import Posterior
from bayescr.errors import InputError, NotAvailableError, choice, show, warn
from bayescr.files.literals import OPERATIONS, ParsedValue, as_call, parsed, value_of
from bayescr.questions.catalogue import QUESTIONS, VIEWS, Needs, QuestionEntry, ViewArgument, ViewEntry
from bayescr.questions.result import Questions
from bayescr.workbench import planned_tests  # noqa: F401  (its decorator enters `plan` in the catalogue)

type Ask = Callable[[Questions], Any]
"""Asks something of any result."""

_THOUSANDS_SEPARATOR = re.compile(r"[0-9],000")
"""Python would read ``cdf(1,000)`` as a question about the two times 1 and 0."""

_PERHAPS_THOUSANDS = re.compile(r"(?<![0-9.,])([1-9][0-9]?),([0-9]{3})(?![0-9])")
_USUAL_STEP_IN_A_LIST = 10
"""``cdf(50,100)`` is surely a list. ``forecast(8,760)``, whose second number is over so many times more, is not."""

_FUNCTIONS = {name: getattr(np, name) for name in ("log", "log10", "exp", "sqrt", "abs", "maximum", "minimum")}
_METHODS_OF_ANSWERS = ("sum", "sel", "rename")

_QUANTITY = "quantity"
"""The argument of a question that is itself a question."""


@dataclass(frozen=True)
class WrittenQuestion:
    """A question read from text. Call it with a result to ask it.

    Attributes
    ----------
    ask : callable
    decision : QuestionEntry or None
        Its entry in the catalogue, if it gives a decision and not an answer.
    """

    ask: Ask
    decision: QuestionEntry | None = None

    def __call__(self, result: Questions) -> Any:
        """Ask the question."""
        return self.ask(result)


def question_under(text: str, views: Mapping[str, ParsedValue]) -> WrittenQuestion:
    """Read a parameter's name, a question of the catalogue, or arithmetic on those.

    `views` has the setting of each view to ask it under.
    """
    with parsed(text, example="reliability(1000)") as node:
        if _THOUSANDS_SEPARATOR.search(text):
            raise InputError(f"In {show(text)} a comma parts two numbers. Write thousands without it.")
        _warn_of_likely_thousands(text)
        reader = _Reader(text, views)
        entry = QUESTIONS.get(_last_name_in(node))
        if entry is None or not entry.decides:
            ask = reader.answer(node)
            return WrittenQuestion(partial(_named_with_conditions, ask) if _needs_conditions_in_name(node) else ask)
        return WrittenQuestion(reader.question(as_call(node)), entry)


@dataclass(frozen=True)
class _Reader:
    """Turns the tree of some `text` into functions of a result. `views` is as in `question_under`."""

    text: str
    views: Mapping[str, ParsedValue]

    def answer(self, node: ast.expr) -> Ask:
        """Read anything that gives an answer."""
        match node:
            case ast.BinOp(left, operation, right) if type(operation) in OPERATIONS:
                return self._applied(OPERATIONS[type(operation)], [left, right])
            case ast.UnaryOp(ast.USub(), operand):
                return self._applied(np.negative, [operand])
            case ast.Call(ast.Name(name), arguments, []) if name in _FUNCTIONS:
                if len(arguments) != _FUNCTIONS[name].nin:
                    raise ValueError("the wrong number of arguments")
                return self._applied(_FUNCTIONS[name], arguments)
            case ast.Call(ast.Attribute(of, name)) if _last_name_in(of) not in VIEWS:
                return self._method(self.answer(of), choice("method of an answer", name, _METHODS_OF_ANSWERS), node)
            case ast.Attribute(of, name) if _last_name_in(of) in QUESTIONS:
                return self._part_of_a_decision(as_call(of), name)
        call = as_call(node)
        entry = QUESTIONS.get(_last_name_in(call))
        if entry is not None and entry.decides:
            raise InputError(f"{entry.name} gives no quantity to work on, in {show(self.text)}.{_hint_on(entry)}")
        return self.question(call)

    def question(self, call: ast.Call) -> Ask:
        """Read a parameter or a question, which may follow some views, as in ``without(seal).mttf``."""
        name = _last_name_in(call)
        if not name:
            raise ValueError("neither a name nor a call of one")
        if name not in QUESTIONS and not call.args and not call.keywords:
            under_views = self._views_before(call, _views_in_order(is_about_own_units=False))
            return lambda result: under_views(result)[name]

        entry = QUESTIONS[choice("question", name, QUESTIONS)]
        # A question about running units passes the conditions on to the quantity that it judges.
        passes_views_on = entry.is_about_running_units and _QUANTITY in entry.keywords
        arguments, keywords = self._arguments(entry, call, self.views if passes_views_on else {})
        is_about_own_units = entry.is_about_running_units and "at_risk" not in keywords
        under_views = self._views_before(call, [] if passes_views_on else _views_in_order(is_about_own_units))

        def ask(result: Questions) -> Any:
            if entry.needs is Needs.NOTHING:
                return entry.function(*arguments, **keywords)
            if entry.needs is Needs.A_POSTERIOR and not isinstance(result, Posterior):
                raise NotAvailableError(f"{name} needs a posterior: use fit() or exact().")
            return entry.function(under_views(result), *arguments, **keywords)

        return ask

    def _arguments(
        self, entry: QuestionEntry, call: ast.Call, views: Mapping[str, ParsedValue]
    ) -> tuple[list[ParsedValue], dict[str, ParsedValue]]:
        """Return a question's arguments, refusing any that it does not take. A quantity is asked under `views`."""
        nodes = {str(keyword.arg): keyword.value for keyword in call.keywords}
        numbers = list(call.args)
        if _QUANTITY in entry.keywords and _QUANTITY not in nodes and len(numbers) > 1:
            nodes[_QUANTITY] = numbers.pop()
        lacking = [keyword for keyword in entry.required_keywords if keyword not in nodes]
        if lacking or not set(nodes).issubset(entry.keywords) or bool(numbers) != entry.takes_numbers:
            raise InputError(f"{entry.name} takes {_arguments_of(entry)}, not as in {show(self.text)}.")

        keywords = {keyword: value_of(node) for keyword, node in nodes.items() if keyword != _QUANTITY}
        if _QUANTITY in nodes:
            keywords[_QUANTITY] = _Reader(self.text, views).answer(nodes[_QUANTITY])
        values = [value_of(node) for node in numbers]
        return [values] if len(values) > 1 else values, keywords  # several are the one argument, as a list

    def _views_before(self, call: ast.Call, of_settings: list[ViewEntry]) -> Ask:
        """Return the function that takes a result through the views that are set, and then those written in a call."""
        if isinstance(call.func, ast.Attribute):
            view_call = as_call(call.func.value)
            name = choice("view", _last_name_in(view_call), VIEWS)
            return self._method(self._views_before(view_call, of_settings), name, view_call)

        def under_views(result: Questions) -> Questions:
            for view in of_settings:
                if view.name in self.views:
                    result = _under_view(result, view, self.views[view.name])
            return result

        return under_views

    def _method(self, of: Ask, name: str, call: ast.Call) -> Ask:
        """Read the call of a view, or of an answer's method."""
        arguments = [value_of(argument) for argument in call.args]
        keywords = {str(keyword.arg): value_of(keyword.value) for keyword in call.keywords}

        def ask(result: Questions) -> Any:
            method = getattr(of(result), name)
            try:
                inspect.signature(method).bind(*arguments, **keywords)
            except TypeError as error:
                raise InputError(f"In {show(self.text)}, {name} has the wrong arguments: {error}.") from None
            return method(*arguments, **keywords)

        return ask

    def _part_of_a_decision(self, call: ast.Call, name: str) -> Ask:
        entry = QUESTIONS[_last_name_in(call)]
        choice(f"quantity of {entry.name}", name, entry.quantities)
        decide = self.question(call)
        return lambda result: getattr(decide(result), name)

    def _applied(self, function: Callable[..., Any], nodes: list[ast.expr]) -> Ask:
        """Read a function of some operands, of which at least one asks something."""
        if all(map(_is_plain, nodes)):
            raise ValueError("nothing is asked")
        operands = [self._operand(node) for node in nodes]
        return lambda result: function(*(operand(result) for operand in operands))

    def _operand(self, node: ast.expr) -> Ask:
        if not _is_plain(node):
            return self.answer(node)
        value = value_of(node)
        if not isinstance(value, int | float | list | dict):
            raise ValueError("not a number, a list or a mapping")
        return lambda result: value


def _warn_of_likely_thousands(text: str) -> None:
    for thousands, rest in _PERHAPS_THOUSANDS.findall(text):
        if int(rest) > _USUAL_STEP_IN_A_LIST * int(thousands):
            warn(
                f"In {show(text)}, {thousands},{rest} is taken for two numbers. If it is one, write {thousands}{rest}; "
                "if two, put a space after the comma."
            )


def _needs_conditions_in_name(node: ast.expr) -> bool:
    """Whether some text has views of its own, and gives its answer no name."""
    names = {_last_name_in(part) for part in ast.walk(node) if isinstance(part, ast.expr)}
    return not names.isdisjoint(VIEWS) and "rename" not in names


def _named_with_conditions(ask: Ask, result: Questions) -> Any:
    """Ask, and put the answer's conditions in its name, since other rows of a table have others."""
    answer = ask(result)
    posed = inner(answer)
    conditions = posed.view.brief()
    return answer.rename(posed.question.name_with_selection() + conditions) if conditions else answer


def _is_plain(node: ast.expr) -> bool:
    """Whether a node is made of literals, and so asks nothing."""
    match node:
        case ast.BinOp(left, _, right):
            return _is_plain(left) and _is_plain(right)
        case ast.UnaryOp(_, operand):
            return _is_plain(operand)
    return isinstance(node, ast.Constant | ast.List | ast.Tuple | ast.Dict)


def _last_name_in(node: ast.expr) -> str:
    """Return the name that a node calls or ends in, such as ``mttf`` in ``aged(5).mttf()``; empty if there is none."""
    called = as_call(node).func
    if isinstance(called, ast.Attribute):
        return called.attr
    return called.id if isinstance(called, ast.Name) else ""


def _views_in_order(is_about_own_units: bool) -> list[ViewEntry]:
    """List the views that a question follows: those of the product, and then those of how a new unit is used."""
    of_the_product = [view for view in VIEWS.values() if view.changes_the_product]
    if is_about_own_units:  # the test's running units stay under its conditions
        return of_the_product
    return of_the_product + [view for view in VIEWS.values() if not view.changes_the_product]


def _under_view(result: Questions, view: ViewEntry, setting: ParsedValue) -> Questions:
    """Call a view's method with its setting. A switch that is off, or an empty list, leaves the result as it is."""
    method = getattr(result, view.name)
    match view.takes:
        case ViewArgument.NOTHING:
            return method() if setting else result
        case ViewArgument.NUMBER:
            return method(setting)
        case ViewArgument.NAMES:
            return method(setting) if setting else result
        case ViewArgument.NAMED_VALUES | ViewArgument.PROFILE:
            return method(**setting)


def _arguments_of(entry: QuestionEntry) -> str:
    """Say what a question takes."""
    kinds = [f"one or more {entry.takes}"] if entry.takes_numbers else []
    kinds += [f"{keyword}=" for keyword in entry.keywords]
    return ", ".join(kinds) or "no arguments"


def _hint_on(entry: QuestionEntry) -> str:
    parts = " or ".join(f"{entry.name}(...).{name}" for name in entry.quantities)
    return f" Ask for {parts}." if parts else ""


def refuse_decisions(questions: list[WrittenQuestion], command: str) -> None:
    """Refuse a question that gives a decision, for a command that tabulates quantities."""
    for question in questions:
        if question.decision is not None:
            name = question.decision.name
            raise InputError(f"{command} takes quantities, and {name} gives none.{_hint_on(question.decision)}")

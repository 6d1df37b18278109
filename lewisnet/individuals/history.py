"""``ln.life_history``."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any, NoReturn

import sympy

from lewisnet.aliases import Abundances, Node, Vector
from lewisnet.demography.quantity import formula_blocks, omissions
from lewisnet.demography.slips import slips
from lewisnet.display import Block, Heading, Paragraph, Result, Table, facts, note_blocks, plain
from lewisnet.dynamics.response import Response
from lewisnet.errors import ModelError, suggest
from lewisnet.individuals.ages import BY_AGE
from lewisnet.individuals.broods import read_broods
from lewisnet.individuals.exact_fates import ExtinctionEquation
from lewisnet.individuals.fates import LABELS
from lewisnet.individuals.life import Life, require_share
from lewisnet.individuals.quantity import LifeQuantity
from lewisnet.individuals.table import LifeTable, life_table
from lewisnet.model.base import Model, kind_of, renaming_notes
from lewisnet.model.network import NetworkLike, as_network
from lewisnet.notes import Note, Notes, listed, or_none

TITLES = LABELS | BY_AGE
_BY_NODE = {"time_in_stage": ("Time in", "N"), "stage_at_death": ("Chance of dying in", "D")}
_MOST_PRINTED_EDGES = 16


class _single:
    """An attribute of a `LifeHistory` that is one quantity, worked out when it is first read."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name, self.__doc__ = name, f"{TITLES[name][0]}."

    def __get__(self, history: "LifeHistory | None", owner: type) -> LifeQuantity:
        return self if history is None else history.quantity(self._name)  # type: ignore[return-value]


class LifeHistory(Result):
    """What `life_history` finds. Each quantity is worked out when it is first read.

    A quantity that is undefined has its reason in ``.problem``, and its ``.value`` raises.
    """

    life_expectancy = _single()
    lifespan_variance = _single()
    maturity_probability = _single()
    age_at_maturity = _single()
    age_at_maturity_variance = _single()
    lifetime_offspring = _single()
    lifetime_offspring_variance = _single()
    no_offspring_probability = _single()
    extinction_probability = _single()
    keyfitz_entropy = _single()
    demetrius_entropy = _single()
    keyfitz_entropy_discrete = _single()
    demetrius_entropy_discounted = _single()
    survival_shape = _single()
    reproduction_shape = _single()
    _life: Life
    _known: dict[str, LifeQuantity]

    def __init__(self, life: Life) -> None:
        vars(self).update(_life=life, _known={})

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"A result cannot be changed, so {name} cannot be set.")

    def __reduce__(self) -> tuple[type, tuple[Life]]:
        return LifeHistory, (self._life,)

    @property
    def model(self) -> Model:
        """A copy of the model, as it was when the life history was made."""
        return self._life.model.with_parameters()

    def _quantity(self, name: str, title: str, letter: str, *arguments: Any) -> LifeQuantity:
        life, taken = self._life, self._life.model.parameters
        while letter in taken:
            letter += "_0"
        return LifeQuantity(
            title,
            life.outcome(name, *arguments),
            partial(life.formula, name, *arguments),
            self._prints_formulas,
            self.latex_names,
            left=sympy.Symbol(letter),
            _compact_recipe=partial(life.compact, partial(life.named_formula, name, *arguments)),
            _check=partial(life.check, (name, arguments)),
            _life=life,
            _key=(name, arguments),
        )

    @cached_property
    def _prints_formulas(self) -> bool:
        life = self._life
        named = bool(life.model.used_parameters)
        return named and life.edge_count <= _MOST_PRINTED_EDGES

    def _by_node(self, name: str) -> dict[Node, LifeQuantity]:
        title, letter = _BY_NODE[name]
        return {
            node: self._quantity(name, f"{title} {node}", f"{letter}_{number}", node)
            for number, node in enumerate(self._life.model.places, 1)
        }

    @cached_property
    def time_in_stage(self) -> Mapping[Node, LifeQuantity]:
        """The mean time spent in each stage, or at each node and on the edges that leave it."""
        return self._by_node("time_in_stage")

    @cached_property
    def stage_at_death(self) -> Mapping[Node, LifeQuantity]:
        """The chance that each stage or node is the last that the individual reaches."""
        return self._by_node("stage_at_death")

    def longevity(self, share: float = 0.01) -> LifeQuantity:
        """Return the first age at which no more than `share` are alive; 0.5 gives the median."""
        title = f"Age by which {100 * (1 - require_share(share)):.12g}% have died"
        return self._quantity("longevity", title, TITLES["longevity"][1], float(share))

    def table(self, ages: Vector | float | None = None) -> LifeTable:
        """Return the life table at these ages, or at 0, 1, ... up to one age.

        By default the table runs, in about 20 rows, until 1% are left.
        """
        return life_table(self._life.ages, ages, self._life.model)

    @property
    def survivorship(self) -> Response:
        """lx as a response in time: call it on ages, or read its ``.expression``."""
        return self._life.cohort.survivorship

    @property
    def extinction_equation(self) -> ExtinctionEquation:
        """The equations whose least solution is the chance that a newborn's lineage dies out."""
        self.extinction_probability.require_defined()
        return self._life.formulas.equation

    @property
    def extinction_in_closed_form(self) -> bool:
        """Is the formula for extinction a solution, and not the right side of its equation?"""
        return self._life.formulas.closed_form is not None

    @property
    def start(self) -> dict[Node, float] | None:
        """The share that starts at each node; None if that is not known."""
        return or_none(self._life.start_shares)

    @property
    def offspring(self) -> str:
        """The kind of brood."""
        return self._life.broods.kind

    @property
    def time_unit(self) -> str | None:
        """The model's unit of time."""
        return self._life.model.time_unit

    @property
    def latex_names(self) -> dict[str, str]:
        """How the parameters are typeset."""
        return dict(self._life.model.printed_names)

    @cached_property
    def assumptions(self) -> tuple[Note, ...]:
        """What the results take for granted."""
        model = self._life.model
        return (*model.remarks, *self._life.assumptions(), *renaming_notes(model.network_names))

    def quantity(self, name: str) -> LifeQuantity:
        """Return a single quantity by its name. "longevity" is that for 1%."""
        if name not in TITLES:
            raise ModelError(f'A life history has no quantity "{name}". {suggest(name, TITLES)}')
        if name not in self._known:
            own = self.longevity() if name == "longevity" else self._quantity(name, *TITLES[name])
            self._known[name] = own
        return self._known[name]

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """Slips, assumptions, and why each undefined quantity is so. This computes them all."""
        notes = Notes()
        notes.add(*slips(self._life.model), *self.assumptions)
        for name in TITLES:
            notes.value(name, self.quantity(name).outcome)
            notes.add(*self.quantity(name).notes)
        for name in _BY_NODE:
            for node, item in getattr(self, name).items():
                notes.value(f"{name}[{node}]", item.outcome)
        return notes.gathered(subject=lambda names: listed(names, 12))

    def to_dict(self) -> dict[str, Any]:
        """Return each quantity's value, and its formula if that is short, as JSON-ready values."""
        found = {"name": self._life.model.name, "time_unit": self.time_unit, "start": self.start}
        found |= {"offspring": self.offspring, "dispersion": self._life.broods.dispersion}  # type: ignore[dict-item]
        every = {name: self.quantity(name) for name in TITLES}
        every |= {name: getattr(self, name) for name in _BY_NODE}
        return plain(found | every | {"extinction_equation": self._equation, "notes": self.notes})

    @property
    def _equation(self) -> ExtinctionEquation | None:
        return or_none(lambda: self.extinction_equation) if self._prints_formulas else None

    def blocks(self) -> list[Block]:
        """Show the numbers, the formulas that are short, and the notes."""
        singles = [self.quantity(name) for name in TITLES]
        blocks: list[Block] = [Heading(f"Life history: {self._life.model.title}")]
        # The numbers, if every parameter has a value.
        if not self._life.missing:
            # As in: From "seed" (0.8) and "clone" (0.2). A single start needs no share.
            starts = [f'"{node}" ({share:.4g})' for node, share in (self.start or {}).items()]
            text = f"From {listed(starts).removesuffix(' (1)')}. " if starts else ""
            unit = self.time_unit or ("step" if self._life.fates.chain.discrete else "the model's")
            rows = [
                (str(node), time.number(), self.stage_at_death[node].number())
                for node, time in self.time_in_stage.items()
            ]
            blocks += [
                Paragraph(f"{text}Unit of time: {unit}."),
                facts({item.name: item.number() for item in singles}),
                Table(("Stage", "Time in it", "Chance of dying in it"), rows),
            ]
        # The formulas, if there are parameters to write them in.
        notes = list(self.notes)
        if self._life.model.used_parameters:
            if shown := [item for item in singles if item.printed() is not None]:
                legend = Table(("Symbol", "Meaning"), [(item.left, item.name) for item in shown])
                blocks += [Heading("Formulas"), legend, *formula_blocks(shown)]
            blocks += equation.blocks() if (equation := self._equation) else []
            notes += omissions(map(self.quantity, LABELS))  # most by age have no formula
        return blocks + note_blocks(notes)

    def __repr__(self) -> str:
        return f"<LifeHistory of {self._life.model.title}>"


def life_history(
    model: NetworkLike,
    start: Node | Abundances | None = None,
    offspring: str = "poisson",
    *,
    dispersion: float | None = None,
) -> LifeHistory:
    """Follow one individual: how long it lives, when it breeds, and whether its lineage lasts.

    The edges that are not births are read as the chances of its fates, and each birth edge as the
    mean of a brood. Whatever depends on branches that add up to more than 1, on an edge that
    subtracts, or on deaths whose time the model does not give, is undefined, with the reason.

    Parameters
    ----------
    model : Network or MatrixModel
        A matrix must be split into survival and births.
    start : optional
        A node, a stage by name or by number from 1, or a mix: amounts by name, or in order. By
        default the newborns, in the mix that they settle to over the generations.
    offspring : {"poisson", "bernoulli", "fixed", "negative_binomial"}
        The distribution of a brood.
    dispersion : float, optional
        The k of a negative binomial brood, whose variance is b + b²/k for the mean b.

    Returns
    -------
    LifeHistory
        Each with ``.value``, ``.formula`` and ``.sensitivities``: ``life_expectancy``,
        ``lifespan_variance``, ``maturity_probability``, ``age_at_maturity`` and its ``_variance``,
        ``lifetime_offspring`` and its ``_variance``, ``no_offspring_probability``,
        ``extinction_probability``, and by node ``time_in_stage`` and ``stage_at_death``.
        ``table(ages)`` gives the life table. From its lx and mx come ``longevity(share)``,
        ``keyfitz_entropy`` and its ``_discrete`` form, ``demetrius_entropy`` and its
        ``_discounted`` form, ``survival_shape`` and ``reproduction_shape``. ``assumptions`` says
        what is taken for granted.

    Raises
    ------
    ModelError
        If the start or the kind of brood is not understood.
    UndefinedError
        If a matrix does not say which entries are births.

    References
    ----------
    Caswell, H. 2001. Matrix Population Models, 2nd edition. Sinauer. Chapters 5 and 15.

    Examples
    --------
    >>> net = ln.Network("continuous", parameters={"beta": 0.5, "gamma": 0.2})
    >>> net.add_edge("infection", "infectious", "pool(gamma)")
    >>> net.add_edge("infectious", "infection", "beta", birth=True)
    >>> life = ln.life_history(net)
    >>> life.life_expectancy.formula, round(life.extinction_probability.value, 9)
    (1/gamma, 0.4)
    >>> life.extinction_probability.formula
    Min(1, gamma/beta)
    """
    broods = read_broods(offspring, dispersion)
    if getattr(model, "crowded", False):
        raise ModelError(
            "A life history needs rates that do not depend on density. when_rare gives the "
            "life cycle of a rare individual."
        )
    # A linearisation has a graph too, but it is one of small departures and not of individuals.
    own: Any = model if kind_of(model, "life_history") == "matrix" else as_network(model)
    return LifeHistory(Life(own.with_parameters(), start, broods))

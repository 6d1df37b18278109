"""What every kind of model has: a description, parameters, a name for errors, and a cache."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, TypeAlias, TypedDict, TypeVar, cast

from lewisnet.aliases import Expr, Node, Time, Value, Values
from lewisnet.display import Block, Cell, Displayable, Heading, Paragraph, Table, note_blocks
from lewisnet.errors import Advice, Kind, ModelError, Option, located, nearest, suggest
from lewisnet.model.checked_dict import CheckedDict
from lewisnet.model.language.naming import Naming
from lewisnet.notes import Note, listed

if TYPE_CHECKING:
    from lewisnet.model.data.records import Records

T = TypeVar("T")
ModelKind: TypeAlias = Literal["network", "matrix", "density"]

_AT_WORK: ContextVar[tuple[int, ...]] = ContextVar("at work", default=())
"""The ids of the models for which `Model.cached` is computing. Nothing edits them meanwhile."""


class ModelOptions(TypedDict, total=False):
    """The keywords that every kind of model takes, besides `parameters`."""

    name: str | None
    citation: str | None
    description: str | None
    time_unit: str | None
    standard_errors: Values | None
    latex_names: Mapping[str, str] | None
    descriptions: Mapping[str, str] | None
    definitions: Mapping[str, object] | None
    functions: Iterable[str] | None
    origin: str | None


class Model(Naming, Displayable):
    """The base of `Network`, `MatrixModel` and `DensityModel`.

    Attributes
    ----------
    kind : {"network", "matrix", "density"}
    parameters : dict
        Exact values by name, or None. Assigning to an entry changes the model. Results that were
        returned before stay as they were, and so do the values of a matrix's environments.
    standard_errors, latex_names, descriptions : dict
        More about the parameters, by name.
    covariances : dict
        Of the parameters' errors, by pairs of names. Pairs that are left out are independent.
    records : Records or None
        The individuals from which `from_census` or `from_cohort` estimated the parameters.
    definitions : mapping
        The formula of each name that the model defines. It is fixed when the model is made.
    functions : tuple of str
        The functions that are left unspecified. A model that uses one gives only formulas.
    name, citation, description, time_unit : str or None
    origin : str or None
        The file that the model came from, for messages.
    renamed : mapping
        The other names of parameters that equations called s or z. Either sets the value.
    remarks : tuple of str
        What was decided, assumed or left out in reading it. Reports repeat these as notes.
    """

    kind: ClassVar[ModelKind]
    time: Time = "discrete"
    records: "Records | None" = None
    renamed: Mapping[str, str] = {}
    _TITLE: ClassVar[str]

    def __init__(
        self,
        *,
        name: str | None,
        citation: str | None,
        description: str | None,
        time_unit: str | None,
        parameters: Values | None,
        standard_errors: Values | None,
        latex_names: Mapping[str, str] | None,
        descriptions: Mapping[str, str] | None,
        origin: str | None,
        definitions: Mapping[str, object] | None = None,
        functions: Iterable[str] | None = None,
    ) -> None:
        self.name, self.citation, self.description = name, citation, description
        self.time_unit, self.origin = time_unit, origin
        self.latex_names, self.descriptions = dict(latex_names or {}), dict(descriptions or {})
        self.covariances: dict[tuple[str, str], float] = {}
        self.remarks: tuple[Note, ...] = ()
        self._own({}, {})
        with located(origin):
            self._define(definitions, functions, self.time if self.kind == "network" else None)
            if parameters:
                self.parameters = parameters
            if standard_errors:
                self.standard_errors = standard_errors

    def _own(self, parameters: Mapping[str, Expr | None], errors: Mapping[str, Expr]) -> None:
        self._parameters = CheckedDict(self._accept_values, parameters, self._stored_name)
        self._standard_errors = CheckedDict(_accept_errors, errors)
        self._cache: dict[Hashable, Any] = {}
        self._cached_for: object = None

    # What each kind supplies.

    @property
    def nodes(self) -> tuple[Node, ...]:
        """The nodes of the life-cycle graph."""
        raise NotImplementedError

    @property
    def places(self) -> tuple[Node, ...]:
        """What results list: the nodes, with one name for all those of a stage."""
        return self.nodes

    @property
    def used_parameters(self) -> Sequence[str]:
        """The parameters that occur in a weight or an entry."""
        raise NotImplementedError

    @property
    def crowded(self) -> bool:
        """Has it density dependence or an inflow, and so equilibria in place of a growth rate?"""
        return self.kind == "density"

    def summary(self) -> str:
        """Return a sentence that says what kind of model this is."""
        raise NotImplementedError

    def structure_blocks(self) -> list[Block]:
        """Return the edges or the entries, for display."""
        raise NotImplementedError

    def _structure(self) -> object:
        """Return whatever can be edited in place besides the values, to compare."""
        return None

    def _require_free(self, names: Iterable[str]) -> None:
        """Refuse names that this kind reserves."""

    def _override(self, names: Iterable[str]) -> None:
        """In a new copy, drop whatever would stand in for these parameters' values."""

    def _detach(self) -> None:
        """Give a new copy its own of whatever this kind keeps that can change."""

    def check_values(self) -> None:
        """Refuse invalid values, in a kind that does not wait until a number is asked for."""

    # Parameters.

    @property
    def parameters(self) -> dict[str, Expr | None]:
        """Each parameter's exact value, or None."""
        return self._parameters

    @parameters.setter
    def parameters(self, values: Values) -> None:
        exact = self._accept_values(values)
        self._parameters = CheckedDict(self._accept_values, exact, self._stored_name)

    def _stored_name(self, name: str) -> str:
        """Return the name under which a parameter's value is kept."""
        return self.renamed.get(name, name)

    @property
    def standard_errors(self) -> dict[str, Expr]:
        """The exact standard errors of the parameters that have one."""
        return self._standard_errors

    @standard_errors.setter
    def standard_errors(self, errors: Values) -> None:
        self._standard_errors = CheckedDict(_accept_errors, _accept_errors(errors))

    @property
    def sample_sizes(self) -> dict[str, float]:
        """The number of observations behind each parameter that was estimated from records."""
        return self.records.sample_sizes if self.records else {}

    def options(self) -> ModelOptions:
        """Return the keywords with which to make a model like this one. For lewisnet's own use."""
        return cast(ModelOptions, {key: getattr(self, key) for key in ModelOptions.__annotations__})

    def take_sampling(self, source: "Model") -> None:
        """Keep the covariances and records of the model that this one was made from.

        For lewisnet's own use, wherever standard errors are passed on.
        """
        names = {a: b for a, b in source.network_names.items() if a not in self._parameters}
        self.records = source.records
        self.covariances = {
            (names.get(a, a), names.get(b, b)): x for (a, b), x in source.covariances.items()
        }

    def _accept_values(self, values: object) -> dict[str, Expr | None]:
        # Imported late: sympy takes longer to load than a thousand numeric matrices to analyse.
        from lewisnet.model.values import exact_values

        changes = {self._stored_name(name): x for name, x in exact_values(values).items()}
        self._require_free(changes)
        for name in changes if self._definitions is not None else ():
            self._require_undefined(name)
        return changes

    def _declare(self, names: Iterable[str]) -> None:
        """List the parameters that the model uses, without a value if none was given."""
        if new := [name for name in names if name not in self._parameters]:
            self._parameters.update(dict.fromkeys(new))

    def with_parameters(self, values: Values | None = None, /, **named: Value | None) -> Self:
        """Return a copy with other values, which shares nothing that can change.

        None takes a value away. In a matrix the new values hold in every environment too.

        Examples
        --------
        >>> ln.example("herring-gull").with_parameters(K4="11/12").parameters["K4"]
        11/12
        """
        model: Self = self.__copy__()
        if values or named:
            changes = model._accept_values(values or {}) | model._accept_values(named)
            for name in changes:
                self.require_parameter(name)
            model.parameters.update(changes)
            model._override(changes)
            model.check_values()
        return model

    @property
    def unvalued(self) -> tuple[str, ...]:
        """The parameters that the model uses and that have no value, then its used functions."""
        names = (name for name in self.used_parameters if self._parameters.get(name) is None)
        return (*names, *self.used_functions)

    @property
    def network_names(self) -> dict[str, str]:
        """The other names that some parameters have in the model's network, and in formulas."""
        return dict(self.renamed)

    @property
    def own_names(self) -> dict[str, str]:
        """The inverse of `network_names`."""
        return {new: old for old, new in self.network_names.items()}

    def own_name(self, name: str) -> str:
        """Return what the model calls a parameter of its network."""
        return self.own_names.get(name, name)

    @property
    def printed_names(self) -> dict[str, str]:
        """`latex_names`, and the parameters that print as s or t in formulas of the network."""
        own = {new: old for new, old in self.own_names.items() if old != "z"}
        return self.latex_names | own

    # Errors.

    @property
    def label(self) -> str:
        """What messages call this model: its file, or else its name."""
        return self.origin or self.name or type(self).__name__

    @property
    def prefix(self) -> str:
        """The start of a message about this model."""
        return f"{self.label}: "

    def require_parameter(self, name: str) -> None:
        """Raise an error that suggests the nearest name, unless the parameter exists."""
        if not isinstance(name, str) or self._stored_name(name) not in self._parameters:
            with located(self.label):
                self._require_undefined(name)
            cure = suggest(name, self._parameters)
            raise ModelError(f'there is no parameter "{name}". {cure}', place=self.label)

    def missing_values(self, names: Sequence[str], others: Iterable[str] = ()) -> ModelError:
        """Return the error for parameters without values. `others` may be what was meant."""
        if functions := [f'"{name}"' for name in names if name in self.functions]:
            return ModelError(
                f"leaves {listed(functions, 12)} unspecified, so it gives formulas and no number.",
                kind=Kind.MISSING_VALUE,
                advice=Advice("For numbers, define each function, as in b(x) = c*x."),
            )
        used = {*self.used_parameters, *names}
        meant = nearest(names[0], [*others, *(n for n in self._parameters if n not in used)])
        wanted = listed([f'"{name}"' for name in names], 12)
        hint = f' Did you mean "{meant}"?' if meant else ""
        return ModelError(
            f"needs a value for {wanted} before it can give a number.{hint}",
            kind=Kind.MISSING_VALUE,
            advice=Advice("Give values under [parameters], or with {}.", set_option(names[0])),
        )

    def require_values(self, others: Iterable[str] = ()) -> None:
        """Refuse to go on to numbers while a parameter that is used has no value."""
        if names := self.unvalued:
            error = self.missing_values(names, others).prefixed("the model ")
            raise ModelError(error.reason, place=self.label, kind=error.kind, advice=error.advice)

    # Caching and copying.

    def cached(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Remember a result until the model or its values change. For lewisnet's own use."""
        # Looking for changes takes a walk through the model, so only the outermost call does.
        if id(self) not in (at_work := _AT_WORK.get()):
            structure = self._structure()
            if (structure, self._parameters) != self._cached_for:
                self._cache, self._cached_for = {}, (structure, dict(self._parameters))
        if key not in self._cache:
            token = _AT_WORK.set((*at_work, id(self)))
            try:
                self._cache[key] = compute()
            finally:
                _AT_WORK.reset(token)
        return self._cache[key]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_cache": {}, "_cached_for": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._own(self._parameters, self._standard_errors)

    def __copy__(self) -> Self:
        model = object.__new__(type(self))
        model.__setstate__(vars(self))
        model.latex_names, model.descriptions = dict(self.latex_names), dict(self.descriptions)
        model.covariances = dict(self.covariances)
        model._detach()
        return model

    # Display.

    @property
    def title(self) -> str:
        """The model's name, or else its kind."""
        return self.name or self._TITLE

    def introduction(self) -> list[Block]:
        """Return what the model is, and where it comes from."""
        return [
            Paragraph(text) for text in (self.summary(), self.description, self.citation) if text
        ]

    def _value_columns(self) -> list[tuple[str, Mapping[str, Expr | None]]]:
        errors = ("Standard error", self._standard_errors)
        return [("Value", self._parameters), errors, ("Sample size", self.sample_sizes)]

    def parameter_table(self, digits: int = 6) -> Table:
        """Return a row for each parameter, with all that is known about it."""
        from sympy import Symbol

        names = list(self._parameters)
        columns: list[tuple[str, list[Cell]]] = [("Parameter", [Symbol(name) for name in names])]
        for title, numbers in self._value_columns():
            if numbers:
                found = map(numbers.get, names)
                columns.append((title, ["" if x is None else float(x) for x in found]))
        if self.descriptions:
            columns.append(("Meaning", [self.descriptions.get(name, "") for name in names]))
        header, cells = zip(*columns, strict=True)
        return Table(header, list(zip(*cells, strict=True)), digits).without_empty_columns()

    def closing_blocks(self) -> list[Block]:
        """Return whatever else the model carries, such as observed counts."""
        return []

    def blocks(self) -> list[Block]:
        """Describe the model and its parameters."""
        blocks = [Heading(self.title), *self.introduction(), *self.structure_blocks()]
        if self._parameters:
            blocks += [Heading("Parameters"), self.parameter_table()]
        return blocks + self.closing_blocks() + note_blocks(self.remarks)


def _accept_errors(errors: object) -> dict[str, Expr]:
    from lewisnet.model.values import exact_errors

    return exact_errors(errors)


def renaming_notes(names: Mapping[str, str]) -> list[Note]:
    """Say which parameters have other names in formulas. In print only z has."""
    template = "In formulas the parameter {0} is written {1}, because {0} is reserved."
    return [
        Note(template.format(old, new), Kind.REMARK if old == "z" else Kind.UNPRINTED)
        for old, new in names.items()
    ]


def set_option(name: str) -> Option:
    """Return the way to give a parameter a value, for advice."""
    return Option("set", f"{name}=VALUE", python="with_parameters")


def kind_of(model: object, purpose: str) -> ModelKind:
    """Return the kind by which an analysis chooses its route, or refuse what is not a model."""
    if not isinstance(model, Model):
        raise ModelError(
            f"{purpose} needs a Network, MatrixModel or DensityModel, not {type(model).__name__}. "
            "Wrap an array in MatrixModel, and read a file with load."
        )
    return model.kind

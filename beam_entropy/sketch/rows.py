"""What ``describe``, ``compare`` and mutual information return. Each has a Beam schema."""

# Beam's schema inference wants the generics of typing.
# ruff: noqa: UP035, UP045
from typing import NamedTuple, Optional, Sequence


class HeavyValue(NamedTuple):
    """One of the heaviest values of a sketch.

    Attributes:
        value: Its text, cut to 64 bytes of UTF-8, or ``None`` where the name was not kept.
        share: The share of the weight that the sketch saw it have.
        lower: Its true share lies in ``[lower, upper]``, with certainty.
        upper: See ``lower``.
    """

    value: Optional[str]
    share: float
    lower: float
    upper: float


class Description(NamedTuple):
    """The fields of ``EntropyEstimate``, and what else a sketch knows of its symbols.

    Attributes:
        distinct: The number of distinct symbols. It and the next four are ``None`` once a
            sketch that did not describe, and was no longer exact, has a part in this one.
        distinct_lower: The true number lies in ``[distinct_lower, distinct_upper]`` with
            probability ``1 - delta``.
        distinct_upper: See ``distinct_lower``.
        normalized: The entropy over the logarithm of ``distinct``, from 0 to 1. It is 0 for
            one symbol.
        singletons: The share of the elements whose value came once. ``None`` if any weight
            was fractional.
        top: At most 32 values, heaviest first. Any with over 1/32 of the weight is among them.
    """

    entropy: Optional[float]
    lower: Optional[float]
    upper: Optional[float]
    unit: str
    samples: int
    missing: int
    method: str
    status: str
    budget: Optional[int]
    sequence: int
    weight: Optional[float]
    distinct: Optional[int]
    distinct_lower: Optional[int]
    distinct_upper: Optional[int]
    normalized: Optional[float]
    singletons: Optional[float]
    top: Sequence[HeavyValue]


class Mover(NamedTuple):
    """A value whose share has certainly changed.

    Attributes:
        value: As in ``HeavyValue``.
        before: Its share of the first side's weight.
        after: Its share of the second side's weight.
        error: The most by which either share is too low. Neither is too high.
    """

    value: Optional[str]
    before: float
    after: float
    error: float = 0.0


class Divergence(NamedTuple):
    """How far apart two sketches are. Every number is ``None`` if either is empty.

    Attributes:
        js: The Jensen-Shannon divergence in ``unit``, with the sides weighted equally: 0 for
            the same shares, and 1 bit for no value in common.
        js_lower: The true divergence lies in ``[js_lower, js_upper]`` with probability
            ``1 - delta``.
        js_upper: See ``js_lower``.
        total_variation: The share of one side's weight that must move to make it the other.
        total_variation_lower: As for ``js``.
        total_variation_upper: As for ``js``.
        js_by_chance: The ``js`` to expect if the elements of both sides were dealt to them at
            random. ``None`` unless both sides describe and have whole weights.
        movers: At most 10 values, the largest change of share first.
        unit: ``"bits"`` or ``"nats"``.
        status: ``"exact"`` if both sides are, and else ``"ok"``.
    """

    js: Optional[float]
    js_lower: Optional[float]
    js_upper: Optional[float]
    total_variation: Optional[float]
    total_variation_lower: Optional[float]
    total_variation_upper: Optional[float]
    js_by_chance: Optional[float]
    movers: Sequence[Mover]
    unit: str
    status: str


class InformationEstimate(NamedTuple):
    """How much two fields, x and y, say of each other. With no rows, only the counts are set.

    Attributes:
        mutual_information: H(X) + H(Y) - H(X, Y), in ``unit``.
        lower: The true value lies in ``[lower, upper]`` with probability ``1 - delta``.
        upper: See ``lower``.
        entropy_x: H(X).
        entropy_y: H(Y).
        entropy_x_given_y: H(X | Y), what is left of H(X) once y is known.
        entropy_y_given_x: H(Y | X).
        theils_u_x_given_y: The share of H(X) that y explains. ``None`` if x is constant.
        theils_u_y_given_x: The share of H(Y) that x explains. ``None`` if y is constant.
        samples: Rows that have both fields. With weights, their sum rounded up.
        missing: Rows that were skipped for lack of either.
        unit: ``"bits"`` or ``"nats"``.
        status: ``"exact"`` or ``"ok"``.
    """

    mutual_information: Optional[float]
    lower: Optional[float]
    upper: Optional[float]
    entropy_x: Optional[float]
    entropy_y: Optional[float]
    entropy_x_given_y: Optional[float]
    entropy_y_given_x: Optional[float]
    theils_u_x_given_y: Optional[float]
    theils_u_y_given_x: Optional[float]
    samples: int
    missing: int
    unit: str
    status: str


class AdjustedInformation(NamedTuple):
    """The fields of ``InformationEstimate``, and how much of it is chance.

    The last three are ``None`` with no rows, or if any weight was fractional.

    Attributes:
        by_chance: The mutual information to expect of unrelated fields with these counts: its
            mean over all ways to shuffle one of the two columns.
        above_chance: ``mutual_information`` less ``by_chance``. Rank fields by this.
        adjusted: ``above_chance`` over the most that it could be, were the mutual information
            the mean of the two entropies: 1 for fields that determine each other, and near 0,
            on either side, for unrelated ones. It is 0 where chance leaves no room, as for ids.
    """

    mutual_information: Optional[float]
    lower: Optional[float]
    upper: Optional[float]
    entropy_x: Optional[float]
    entropy_y: Optional[float]
    entropy_x_given_y: Optional[float]
    entropy_y_given_x: Optional[float]
    theils_u_x_given_y: Optional[float]
    theils_u_y_given_x: Optional[float]
    samples: int
    missing: int
    unit: str
    status: str
    by_chance: Optional[float]
    above_chance: Optional[float]
    adjusted: Optional[float]

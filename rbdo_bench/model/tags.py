"""Tags say what makes a problem hard, so that results can be read by kind of problem."""

from collections.abc import Collection, Iterable

from ..errors import InputError

# The largest counts that are "few" and "several".
_VARIABLES, _INPUTS = (4, 20), (10, 100)
# Under the first, counting failures takes millions of samples; from the second, thousands do.
_RARE, _FREQUENT = 5e-4, 1e-2
_OF_FEATURES = {
    "discrete": "discrete",
    "constraints": "constraints",
    "system": "system",
    "loss": "expected loss",
    "failure_cost": "cost of failure",
}
_OF_SIZES = [
    f"{size} {of}" for of in ("variables", "inputs") for size in ("few", "several", "many")
]
_OF_RARITY = ("rare failure", "unlikely failure", "frequent failure")
_OF_LAWS = "design-dependent laws"
_DERIVED = {*_OF_SIZES, *_OF_RARITY, *_OF_FEATURES.values(), _OF_LAWS}


def all_tags(
    declared: Iterable[str],
    variables: int,
    inputs: int,
    target: float | None,
    features: Collection[str],
    laws_move: bool,
) -> tuple[str, ...]:
    """Return the tags that follow from a statement, then the declared ones that cannot."""
    own = [declared] if isinstance(declared, str) else declared
    if not isinstance(own, Collection) or not all(isinstance(t, str) and t.strip() for t in own):
        raise InputError(f"tags must be a list of words, got {declared!r:.60}")
    tags = [
        _OF_SIZES[sum(variables > most for most in _VARIABLES)],
        _OF_SIZES[3 + sum(inputs > most for most in _INPUTS)],
        *([] if target is None else [_OF_RARITY[(target >= _RARE) + (target >= _FREQUENT)]]),
        *(tag for feature, tag in _OF_FEATURES.items() if feature in features),
        *[_OF_LAWS] * laws_move,
    ]
    # A changed copy of a problem arrives with the derived tags of its original.
    return (*tags, *sorted(set(own) - _DERIVED))

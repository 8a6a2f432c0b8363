"""Which name a label in a file stands for."""

import re
from collections.abc import Sequence

from .grids import tidy

# Only a unit may follow a name unbracketed: "depth_mm" is the depth, "depth_max" is not.
_UNIT = (
    r"(?:[kmcdμu]?m|in|inch(?:es)?|ft|[kmg]?n(?:[mc]?m|s)?|[kmg]?pa|[kp]si|kips?|lb[fs]?|k?g"
    r"|t|m?s|k?hz|rad|deg(?:rees)?|°|%|pct|percent)(?:\^?[234])?"
)
_WITH_UNIT = re.compile(
    r"(.+?)(?: ?[\[(](?!\d+[\])])(.*)[\])]"
    rf"|(?:[_ /]|, | / | in )({_UNIT}(?:(?:[_/*]|_per_){_UNIT})*))",
    re.IGNORECASE,
)


def _plain(label: str) -> str:
    return " ".join(tidy(label).split()).rstrip(":= ")


def _folded(label: str) -> str:
    return re.sub(r"[ _]", "", label).casefold()


def split_unit(label: str) -> tuple[str, str]:
    """Divide "Depth (mm):" into "Depth" and "mm"."""
    label = _plain(label)
    found = _WITH_UNIT.fullmatch(label) if len(label) < 200 else None
    return (found[1], found[2] or found[3] or "") if found else (label, "")


def are_units(labels: Sequence[str]) -> bool:
    """Whether all labels are units. Single letters, as in "t" and "m", may as well be names."""
    return any(len(label) > 1 for label in labels) and all(
        re.fullmatch(rf"[\[(]?{_UNIT}(/{_UNIT})?[\])]?", label, re.IGNORECASE) for label in labels
    )


class Names:
    """Finds a name despite its case or unit, unless only those tell two names apart."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self._spellings: dict[tuple[str, str], set[int]] = {}
        for i, name in enumerate(names):
            stem, unit = split_unit(name)
            for key in [
                ("exact", _plain(name)),
                ("folded", _folded(_plain(name))),
                ("folded", _folded(stem + unit)),
                ("stem", _folded(stem)),
            ]:
                self._spellings.setdefault(key, set()).add(i)

    def __len__(self) -> int:
        return len(self.names)

    def find(self, label: str) -> int | None:
        """Return the position of the name that `label` spells."""
        stem, unit = split_unit(label)
        for key in [
            ("exact", _plain(label)),
            ("exact", stem),
            ("folded", _folded(stem + unit)),
            ("folded", _folded(stem)),
            ("stem", _folded(_plain(label))),
        ]:
            if len(found := self._spellings.get(key, ())) == 1:
                return next(iter(found))
        return None

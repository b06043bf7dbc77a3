"""Lines up the figures on several models' cards, so that they can be read side by side."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from p300.storage.records import ModelVersion
from p300.web.dashboard import formats


@dataclass(frozen=True)
class Measure:
    """One kind of figure, with each model's value and interval, or None where it has none."""

    name: str
    data: str
    figures: list[dict[str, Any] | None]

    @property
    def title(self) -> str:
        return self.name[:1].upper() + self.name[1:]

    @property
    def is_share(self) -> bool:
        """Whether every value lies on a scale from 0 to 1."""
        named = any(word in self.name for word in ("accuracy", "decisions", "AUC"))
        return named and all(0 <= figure["value"] <= 1 for figure in self.figures if figure)

    def show(self, value: float | None) -> str:
        if self.is_share and "AUC" not in self.name:
            return formats.percent(value, 1)
        return formats.number(value, 3) if self.is_share else formats.brief(value)


def measures(versions: Sequence[ModelVersion]) -> list[Measure]:
    """Those that most of the cards have come first, and otherwise the cards' order holds."""
    cards = [
        {(figure["name"], figure["data"]): figure for figure in version.manifest["card"]["figures"]}
        for version in versions
    ]
    kinds = Counter(kind for card in cards for kind in card)
    return [Measure(*kind, [card.get(kind) for card in cards]) for kind, _ in kinds.most_common()]


def by_data(versions: Sequence[ModelVersion]) -> dict[str, list[Measure]]:
    """Every measure, under the data that it was taken on."""
    groups: dict[str, list[Measure]] = {}
    for measure in measures(versions):
        groups.setdefault(measure.data, []).append(measure)
    return groups


def headlines(versions: Sequence[ModelVersion], most: int = 4) -> list[Measure]:
    """The few that fit in a list: accuracy and AUC, without the checks on confidence."""
    chosen = [
        measure
        for measure in measures(versions)
        if measure.is_share and not measure.name.startswith(("decisions", "accuracy of those"))
    ]
    return sorted(chosen, key=lambda measure: "AUC" in measure.name)[:most]

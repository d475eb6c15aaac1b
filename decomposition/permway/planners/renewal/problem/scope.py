"""Which settings and columns count, given the components that are planned."""

from collections.abc import Iterable, Iterator

from permway.arrays import Flags
from permway.core.costs import at_default
from permway.errors import counted, listing
from permway.planners.renewal.inputs import (
    BALLAST,
    COMPONENT_COLUMNS,
    COMPONENT_OF,
    COMPONENTS,
    LIMIT_SETTINGS,
    PRICE_SETTINGS,
    RenewalSettings,
)
from permway.railway.materials import MATERIALS, WOOD
from permway.tables.reader import Sheet

_BITS_OF_PRICES = {name: bits for bits, name in PRICE_SETTINGS.items()}
_BITS_OF_STEMS = COMPONENTS | {
    name: 1 << part for name, part in zip(MATERIALS, COMPONENT_OF, strict=True)
}


def in_use(settings: RenewalSettings, names: Iterable[str]) -> list[str]:
    """Those of these settings that are about no component but the planned ones."""

    def components_of(name: str) -> int:
        by_stem = (bit for stem, bit in _BITS_OF_STEMS.items() if name.startswith(f"{stem}_"))
        return _BITS_OF_PRICES.get(name) or next(by_stem, 0)

    return [name for name in names if not components_of(name) & ~settings.planned]


def materials(has_wood: bool) -> list[str]:
    return [name for kind, name in enumerate(MATERIALS) if kind != WOOD or has_wood]


def default_prices(settings: RenewalSettings, has_wood: bool, has_previous: bool) -> list[str]:
    """The prices that count in the cost, and are still permway's own."""
    repairs = (f"{name}_repair_cost" for name in materials(has_wood))
    prices = [*PRICE_SETTINGS.values(), "upkeep_cost", "upkeep_cost_per_mgt", *repairs]
    prices += ["change_cost"] if has_previous else []
    return at_default(settings, *in_use(settings, prices))


def left_out(
    sheet: Sheet, settings: RenewalSettings, wooden: Flags, heavy_wood: Flags
) -> Iterator[str]:
    """Warn of what was given, or would be a rule, but has no effect."""
    changed = [
        name
        for name in RenewalSettings.model_fields
        if name in settings.model_fields_set
        and getattr(settings, name) != settings.default_of(name)
    ]
    planned, used = listing(settings.components), in_use(settings, changed)
    if idle := [name for name in changed if name not in used]:
        yield f"These settings have no effect, since components is {planned}: {listing(idle)}."
    of_wood = [name for name in used if name in LIMIT_SETTINGS and name.startswith(MATERIALS[WOOD])]
    if of_wood and not wooden.any():
        yield f"These settings have no effect, since no sleepers are wooden: {listing(of_wood)}."
    unplanned = (own for own, name in COMPONENT_COLUMNS.items() if name not in settings.components)
    if given := [column for column in unplanned if column in sheet.headers]:
        yield (
            f"Since components is {planned}, nothing is planned or costed by these columns: "
            f"{listing(given)}. Their years serve only to guess those that are unknown."
        )
    if heavy_wood.any() and not settings.planned & BALLAST:
        yield (
            f"On {counted(int(heavy_wood.sum()), 'section')} wooden sleepers under heavy traffic "
            "would go only with the ballast. It is not planned, so they are renewed without it."
        )

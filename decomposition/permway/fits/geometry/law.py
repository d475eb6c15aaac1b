"""Which law of growth the readings bear out. The wrong one misjudges the worst track most."""

from dataclasses import replace

from permway.fits.geometry.estimate.growth import log_likelihood_of_law
from permway.fits.geometry.readings import Records

_CLEAR_GAIN = 10.0  # In log likelihood. Less than this leaves the exponential law, which is safer.


def is_clearly_linear(records: Records) -> bool:
    linear, exponential = (
        log_likelihood_of_law(records.readings, records.between.day, own) for own in (True, False)
    )
    return linear - exponential > _CLEAR_GAIN


def with_law(records: Records) -> Records:
    """The records with growth=auto settled."""
    if records.settings.growth != "auto":
        return records
    growth = "linear" if is_clearly_linear(records) else "exponential"
    return replace(records, settings=records.settings.model_copy(update={"growth": growth}))

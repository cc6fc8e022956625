"""The most work that one call takes on, so that a slip of the finger is refused before it fills the memory."""

from censmix.models.errors import ModelError


def at_most(count: int, most: int, what: str) -> None:
    if count > most:
        raise ModelError(f"{count:,} {what} are too many: the limit is {most:,}. Ask for fewer.")

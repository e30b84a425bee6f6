"""How a statistic says that the catalog cannot support it."""


class InsufficientData(Exception):
    """The message is the reason, in words for the user. It is no mistake of theirs, and ends nothing."""

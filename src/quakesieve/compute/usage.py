"""Which back ends this process has computed with. A job states them in its log."""

USED: set[str] = set()

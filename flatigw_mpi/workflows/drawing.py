"""`plot`, for scripts and notebooks."""


def plot() -> None:
    pass

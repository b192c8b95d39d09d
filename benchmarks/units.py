"""Figures as text."""

TIMES = "\N{MULTIPLICATION SIGN}"


def number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.1f}" if value >= 10 else f"{value:.2f}"


def duration(seconds: float) -> str:
    return f"{number(seconds)} s" if seconds >= 1 else f"{number(seconds * 1000)} ms"


def factor(value: float) -> str:
    return number(value) + TIMES


def megabytes(size: int) -> str:
    return f"{size / 1e6:,.0f} MB"

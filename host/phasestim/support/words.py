"""Lists, counts and names as they read in a message."""

from collections.abc import Iterable


def listed(items: Iterable[object], most: int = 12) -> str:
    """As in "A, B and 3 more", or "none"."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return (", ".join(texts[:most]) or "none") + rest


def counted(count: int, noun: str) -> str:
    """As in "1 seizure" and "3 seizures"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def printable(text: str, keep: str = "") -> str:
    """Users' text with no control character but those in `keep`, so that it cannot drive what shows it."""
    return "".join(c if c.isprintable() or c in keep else " " if c.isspace() else "?" for c in text)

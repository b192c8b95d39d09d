"""A blank node is identified by any text, but its label in a result may hold only a few characters."""

import re


def label_for(value: str) -> str:
    return "b" + re.sub(r"[^A-Za-z0-9]", lambda match: f"_{ord(match[0]):X}_", value)


def value_of(label: str) -> str:
    """The inverse of `label_for`. Other labels give a value that no mapping is likely to make."""
    value = re.sub(r"_((?:10|[0-9A-F])?[0-9A-F]{1,4})_", lambda match: chr(int(match[1], 16)), label[1:])
    return value if label_for(value) == label else f"unknown blank node {label}"

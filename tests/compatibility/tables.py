"""Reads a CSV answer so that two releases' can be compared."""

import csv


def some_rows(text):
    """About twenty, from all over the table, with numbers as numbers."""
    rows = list(csv.DictReader(text.lstrip("\ufeff").splitlines()))
    return [
        {name: _value(cell) for name, cell in row.items()} for row in rows[:: len(rows) // 20 + 1]
    ]


def _value(cell):
    try:
        return float(cell) if "." in cell else cell
    except ValueError:
        return cell

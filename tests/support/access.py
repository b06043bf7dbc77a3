"""Sends keys."""


def bearer(secret):
    return {"Authorization": f"Bearer {secret}"}

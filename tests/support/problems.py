"""Checks error responses."""


def problem(response, status):
    """Assert that it is an RFC 9457 document with this status, and give its detail."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    document = response.json()
    assert document["status"] == status
    assert document["title"]
    return document["detail"]

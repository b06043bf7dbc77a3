import re

import pytest

pytestmark = pytest.mark.sqlite_only


def test_the_docs_page_loads_only_from_this_server(client):
    links = re.findall(r'(?:src|href)="([^"]+)"', client.get("/docs").text)
    assert len(links) >= 2
    for link in links:
        assert re.match("/[^/]", link)
        assert client.get(link).status_code == 200


def test_the_schema_describes_the_forms_and_the_problems(client):
    paths = client.get("/openapi.json").json()["paths"]
    form = paths["/v1/classify"]["post"]["requestBody"]["content"]["multipart/form-data"]["schema"]
    assert {"files", "paradigm", "model", "stop_at", "language_text"} <= form["properties"].keys()
    for operation in (operation for path in paths.values() for operation in path.values()):
        assert "application/problem+json" in operation["responses"]["4XX"]["content"]
        assert "422" not in operation["responses"]

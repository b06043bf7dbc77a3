import io
import pickle
import zipfile

import pytest
from scipy.stats import binomtest

from p300.models.manifest import Card
from p300.models.shipped import load_shipped, shipped_models
from p300.service.compare import Paired
from p300.service.services import open_services
from tests.support.eeg import SPELLER, classify, eeg_files
from tests.support.problems import problem

PRODUCTION = "/v1/models/mine/aliases/production"


def send(client, content, **fields):
    return client.post("/v1/models", files={"file": ("model.zip", content)}, data=fields)


def copy(client, source, name="mine", **fields):
    return send(client, client.get(f"/v1/models/{source}/export").content, name=name, **fields)


def version(client, reference):
    return client.get(f"/v1/models/{reference}").json()["version"]


def test_the_first_page_holds_every_shipped_model(client):
    page = client.get("/v1/models").json()
    assert {item["name"] for item in page["items"]} == {item.name for item in shipped_models()}
    assert page["next"] is None
    assert all(item["card"] and item["channels"] for item in page["items"])
    first = client.get("/v1/models", params={"limit": 2}).json()
    rest = client.get("/v1/models", params={"cursor": first["next"]}).json()
    assert first["items"] + rest["items"] == page["items"]


def test_an_imported_model_is_the_one_that_was_exported(client):
    response = copy(client, "gtn-lda")
    assert (response.status_code, response.json()["origin"]) == (201, "imported")
    assert client.get(response.headers["location"]).json() == response.json()
    assert copy(client, "gtn-lda").json() == response.json()
    mine, shipped = classify(client, model="mine"), classify(client, model="gtn-lda")
    assert mine["decisions"] == shipped["decisions"]


def test_promotion_and_rollback_reach_another_replica_at_once(client, settings):
    copy(client, "gtn-lda")
    copy(client, "gtn-svm")
    before = classify(client, model="mine")
    with open_services(settings) as replica:
        assert (replica.registry.resolve("mine").id.version, version(client, "mine@latest")) == (
            1,
            2,
        )
        for _ in range(2):
            assert client.put(PRODUCTION, json={"version": 2}).json()["aliases"] == ["production"]
        assert replica.registry.resolve("mine").id.version == 2
        after = classify(client, model="mine")
        assert replica.registry.roll_back("mine").id.version == version(client, "mine") == 1
    assert after["decisions"] == classify(client, model="gtn-svm")["decisions"]
    assert client.get(f"/v1/sessions/{before['id']}").json()["model"]["version"] == 1
    assert client.get(f"/v1/sessions/{after['id']}").json()["model"]["version"] == 2
    assert "nothing before" in problem(client.post(f"{PRODUCTION}/rollback"), 409)


def test_aliases_and_defaults(client):
    copy(client, "gtn-lda")
    copy(client, "gtn-svm", promote=True)
    canary = "/v1/models/mine/aliases/canary"
    client.put(canary, json={"version": 1})
    versions = client.get("/v1/models/mine/versions").json()["items"]
    assert [(v["version"], v["aliases"]) for v in versions] == [
        (2, ["production"]),
        (1, ["canary"]),
    ]
    assert len(client.get("/v1/models/mine/versions?cursor=2").json()["items"]) == 1

    defaults = client.put("/v1/defaults/gtn", json={"model": "mine@canary"}).json()
    assert defaults == {"gtn": "mine@canary", "speller": "speller-default"}
    assert classify(client)["model"] == {"name": "mine", "version": 1}
    client.put(canary, json={"version": 2})
    assert classify(client)["model"] == {"name": "mine", "version": 2}
    assert client.post(f"{canary}/rollback").json()["version"] == 1

    assert "default" in problem(client.delete(canary), 409)
    assert "gtn model" in problem(client.put("/v1/defaults/speller", json={"model": "mine"}), 422)
    assert client.delete("/v1/defaults/gtn").json()["gtn"] == "gtn-default"
    assert client.delete(canary).status_code == 204
    assert "canary" in problem(client.get("/v1/models/mine@canary"), 404)
    problem(client.delete(PRODUCTION), 409)
    problem(client.put(PRODUCTION, json={"version": 3}), 404)
    problem(client.put("/v1/models/mine/aliases/latest", json={"version": 1}), 422)


def test_a_model_is_erased_once_nothing_needs_it(client, settings):
    files = set((settings.data_dir / "store/models").iterdir())
    copy(client, "gtn-lda")
    send(client, load_shipped("gtn-lda").replace(name="mine").to_bytes())
    session = classify(client, model="mine:2")
    client.put("/v1/defaults/gtn", json={"model": "mine:1"})
    assert "default" in problem(client.delete("/v1/models/mine"), 409)
    client.delete("/v1/defaults/gtn")
    assert "Sessions" in problem(client.delete("/v1/models/mine"), 409)
    assert "shipped" in problem(client.delete("/v1/models/gtn-svm"), 409)
    assert (version(client, "mine"), version(client, "gtn-svm")) == (1, 2)
    client.delete(f"/v1/sessions/{session['id']}")
    assert client.delete("/v1/models/mine").status_code == 204
    problem(client.get("/v1/models/mine:2"), 404)
    assert set((settings.data_dir / "store/models").iterdir()) == files


@pytest.mark.sqlite_only
def test_damaged_and_foreign_files_are_refused(client):
    good = client.get("/v1/models/gtn-lda/export").content
    flipped = bytearray(good)
    flipped[len(good) // 2] ^= 1
    foreign = io.BytesIO()
    with zipfile.ZipFile(foreign, "w") as archive:
        archive.writestr("data.pkl", pickle.dumps({"weights": [1]}))
    for content in (b"", good[:-30], bytes(flipped), foreign.getvalue(), pickle.dumps([1])):
        assert "model" in problem(send(client, content, name="mine"), 422)
    huge = load_shipped("gtn-lda").replace(card=Card(people=10**30)).to_bytes()
    assert "huge" in problem(send(client, huge, name="mine"), 422)
    assert "name" in problem(send(client, good, name="../up"), 422)
    assert "another name" in problem(send(client, good, name="speller-lda"), 409)
    problem(client.get("/v1/models/mine"), 404)


@pytest.mark.parametrize(("first", "second"), [(0, 1), (3, 3), (2, 9), (4000, 4200)])
def test_the_p_value_is_the_exact_binomial_one(first, second):
    expected = binomtest(first, first + second).pvalue
    assert Paired(7, first, second, 5).p_value == pytest.approx(expected, rel=1e-9)


@pytest.mark.sqlite_only
def test_a_comparison_counts_what_the_models_own_sessions_show(client):
    models, files = ["speller-lda", "speller-svm"], eeg_files(SPELLER, "AB")
    made = [classify(client, files, SPELLER, model=model, expected="AZ") for model in models]
    ids = [session["id"] for session in made]
    found = client.post("/v1/comparisons", json={"models": models, "sessions": ids}).json()
    assert found["models"] == [session["model"] for session in made]
    assert (found["recordings"], len(found["warnings"])) == (1, 2)
    assert found["selections"] == {
        **{"total": 2, "both": 1, "only_first": 0, "only_second": 0, "neither": 1},
        **{"accuracy": [0.5, 0.5], "p_value": 1},
    }
    targets = [(1, 7), (2, 11)]
    pairs = [
        tuple((e["score"] > 0) == (e["code"] in targets[e["selection"]]) for e in both)
        for both in zip(
            *(client.get(f"/v1/sessions/{id_}/epochs").json()["items"] for id_ in ids), strict=True
        )
        if all(e["score"] is not None for e in both)
    ]
    counts = [found["epochs"][key] for key in ("total", "only_first", "only_second")]
    assert counts == [len(pairs), pairs.count((True, False)), pairs.count((False, True))]

    for expected, cause in [("A", "2 selections"), (None, "no true text")]:
        client.patch(f"/v1/sessions/{ids[0]}", json={"expected": expected})
        response = client.post("/v1/comparisons", json={"models": models, "sessions": ids})
        assert cause in problem(response, 422)

"""Later releases are played by shipping other models' folders under one name."""

import shutil

import pytest

from p300.errors import UnavailableError
from p300.models.shipped import Shipped, load_shipped, shipped_models
from p300.service.seeding import seed
from p300.service.services import open_services


def ship(services, version, content):
    [path] = [item.path for item in shipped_models() if (item.name, item.version) == (content, 1)]
    seed(services.database, services.store, [Shipped("ours", version, path)])
    return services.registry.resolve("ours")


def test_an_upgrade_serves_the_new_version_and_keeps_the_old(services):
    first = ship(services, 1, "gtn-lda")
    assert ship(services, 3, "gtn-svm").id.version == 3
    assert ship(services, 1, "gtn-lda").id.version == 3  # An old replica restarts.
    assert services.registry.load(services.registry.resolve("ours:1")).checksum == first.checksum


def test_a_shipped_version_never_takes_a_users_number_or_undoes_a_promotion(services):
    ship(services, 1, "gtn-lda")
    mine = services.registry.add(
        load_shipped("gtn-lda").replace(recipe="own"), "trained", "ours", promote=True
    )
    assert ship(services, 2, "gtn-svm") == mine
    versions = services.registry.versions("ours").items
    assert [(v.id.version, v.origin) for v in versions] == [
        (3, "shipped"),
        (2, "trained"),
        (1, "shipped"),
    ]


def test_a_rollback_survives_a_restart(services):
    ship(services, 1, "gtn-lda")
    ship(services, 2, "gtn-svm")
    services.registry.roll_back("ours")
    assert ship(services, 2, "gtn-svm").id.version == 1


def test_a_known_database_with_a_new_store_gets_the_shipped_files_again(services):
    shutil.rmtree(services.settings.data_dir / "store")
    with open_services(services.settings) as again:
        assert again.registry.load(again.registry.resolve("gtn-lda")).manifest.name == "gtn-lda"


@pytest.mark.sqlite_only
def test_the_cache_drops_the_model_that_was_used_longest_ago(settings):
    with open_services(settings.model_copy(update={"model_cache": 2})) as services:

        def load(name):
            return services.registry.load(services.registry.resolve(name))

        lda, svm = load("gtn-lda"), load("gtn-svm")
        assert load("gtn-lda") is lda
        load("speller-lda")
        assert load("gtn-lda") is lda
        assert load("gtn-svm") is not svm


@pytest.mark.sqlite_only
def test_a_swapped_model_file_is_never_served(services):
    version = services.registry.resolve("gtn-lda")
    services.store.put(f"models/{version.checksum}", load_shipped("gtn-svm").to_bytes())
    with pytest.raises(UnavailableError, match="another model"):
        services.registry.load(version)


@pytest.mark.parametrize("choice", [None, "another model", "this version", "a promotion"])
def test_an_upgrade_from_version_1_changes_only_the_defaults_that_nobody_chose(
    bare_settings, monkeypatch, choice
):
    first = [item for item in shipped_models() if item.version == 1]
    newest = {item.name: item.version for item in shipped_models()}
    with monkeypatch.context() as patch:
        patch.setattr("p300.service.services.shipped_models", lambda: first)
        with open_services(bare_settings) as before:
            if choice == "a promotion":
                before.registry.promote("gtn-default:1")
            elif choice:
                chosen = "gtn-lda:1" if choice == "another model" else "gtn-default:1"
                before.registry.set_default("gtn", chosen)
            chosen = before.registry.choose(None, "gtn").id
    with open_services(bare_settings) as after:
        defaults = [after.registry.choose(None, family).id for family in ("gtn", "speller")]
        assert defaults == [
            chosen if choice else ("gtn-default", newest["gtn-default"]),
            ("speller-default", newest["speller-default"]),
        ]
        kept = after.registry.load(after.registry.resolve("speller-default:1"))
        assert kept.checksum == load_shipped("speller-default", 1).checksum

"""A study in a real browser: from a dropped folder to a downloaded figure."""

from playwright.sync_api import expect

from tests.study.folders import by, small_study, write


def drop(page, path):
    """As from a file manager. A script's own drop event could not hold a folder."""
    box, browser = page.locator("#drop").bounding_box(), page.context.new_cdp_session(page)
    data = {"items": [], "files": [str(path)], "dragOperationsMask": 1}
    for step in ("dragEnter", "dragOver", "drop"):
        event = {"type": step, "x": box["x"] + 20, "y": box["y"] + 20, "data": data}
        browser.send("Input.dispatchDragEvent", event)


def download(page, name):
    with page.expect_download() as started:
        page.get_by_role("link", name=name).click()
    return started.value.suggested_filename, started.value.path().read_bytes()


def test_the_form_cannot_be_sent_before_its_script_has_loaded(page):
    slow = page.context.new_cdp_session(page)
    slow.send("Network.enable")
    unlimited = {"offline": False, "downloadThroughput": -1, "uploadThroughput": -1}
    slow.send("Network.emulateNetworkConditions", unlimited | {"latency": 400})
    page.goto("/studies", wait_until="commit")
    page.get_by_role("button", name="Make the report").click()
    expect(page.get_by_text("Add a folder or a zip first.")).to_be_visible()


def test_a_dropped_folder_becomes_a_report_whose_figures_download(page, tmp_path):
    files = {name if name == "table.csv" else f"eeg/{name}": c for name, c in small_study().items()}
    litter = {f"photos/{n}.txt": b"" for n in range(101)}  # A folder is read 100 entries at a time.
    folder = write(tmp_path / "Pilot 1", files | litter | {".git/old.edf": b""})
    page.goto("/")
    page.get_by_role("link", name="Studies").click()
    page.get_by_role("button", name="Make the report").click()
    expect(page.get_by_text("Add a folder or a zip first.")).to_be_visible()
    drop(page, folder)
    expect(page.locator("#chosen")).to_contain_text("110 files")
    page.get_by_role("button", name="Make the report").click()

    expect(page.get_by_text("Of 2 selections, 2 were right")).to_be_visible()
    expect(page.get_by_role("heading", name="Pilot 1")).to_be_visible()
    expect(page.locator("#failures tbody th")).to_have_text(["eeg/cut.edf"])
    page.wait_for_load_state()
    assert (
        page.locator("figure img").evaluate_all("all => all.map(i => i.naturalWidth > 0)")
        == [True] * 5
    )

    page.get_by_label("Electrode").fill("Cz")
    page.get_by_role("button", name="Measure").click()
    expect(page.get_by_text("At Cz, targets differed")).to_be_visible()
    name, content = download(page, "Grand averages and difference waves as SVG")
    assert (name, b">Pz (n = 2)<" in content) == ("grand-average.svg", True)
    assert by("subject", download(page, "people.csv")[1])["A"]["channel"] == "Cz"

"""The workbench and the resource pages, in headless Chromium."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from obda.demo.loading import script
from tests.support.server import eventually, serving

BROWSER = os.environ.get("OBDA_CHROMIUM") or next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
pytestmark = pytest.mark.skipif(BROWSER is None, reason="Chromium is not on PATH, and OBDA_CHROMIUM does not name it")
expect.set_options(timeout=20_000)

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def server(sample, new_database):
    with new_database("postgresql") as db:
        db.run("".join(script()))
        db.run(f"UPDATE depot SET city = '{MARKUP}' WHERE dep_cd = 'FR1'")
        with serving("--db-url", db.url, folder=sample) as running:
            yield running


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER, args=["--disable-quic"])


@pytest.fixture
def page(server, browser):
    page = browser.new_page(viewport={"width": 1440, "height": 900})
    faults = []
    page.on("pageerror", lambda event: faults.append(event))
    page.on("dialog", lambda event: faults.append(event))
    page.on("console", lambda message: "Content Security Policy" in message.text and faults.append(message))
    page.on("request", lambda request: server.url in request.url or faults.append(request))
    page.goto(server.url)
    expect(page.locator(".cm-content")).to_contain_text("SELECT")
    yield page
    page.context.close()
    assert faults == []


def run(page, query):
    page.locator(".cm-content").fill(query)
    page.keyboard.press("Control+Enter")


def test_an_example_shows_its_answer_and_each_step(page):
    page.select_option("#examples", "4-shipments-with-a-driver")
    expect(page.locator("#results td a").first).to_contain_text("shipment:")
    expect(page.locator(".axiom", has_text=":Trip SubClassOf :drivenBy some :Driver").first).to_be_visible()
    expect(page.locator(".mapping").first).to_contain_text("mapping.ttl, line")
    expect(page.locator(".step", has_text="one statement")).to_contain_text('FROM "shp_hdr"')
    if (measure := page.locator(".step").last.get_by_role("button")).count():
        measure.click()
    expect(page.locator(".plan .plan .node").first).to_contain_text(" ms")
    expect(page.locator(".cm-content .tok-keyword").first).to_have_text("SELECT")


def test_completion_and_the_tree_come_from_the_ontology(page):
    page.locator(".cm-content").fill("SELECT * { ?x a ")
    page.keyboard.type(":Refri")
    expect(page.locator(".cm-completionLabel")).to_have_text([":RefrigeratedTruck"])
    for name, mark in ((":Tanker", "mapped"), (":HazardClass2", "mapped"), (":Person", "inferred")):
        expect(page.get_by_role("button", name=name, exact=True).locator("i")).to_have_class(f"mark {mark}")
    page.get_by_role("button", name="Properties").click()
    page.fill("#filter", "plat")
    page.locator("#tree .name").click()
    page.get_by_role("button", name="Show data").click()
    expect(page.locator("#results th")).to_have_text(["", "?x", "?value"])


def test_an_error_points_to_its_line_and_a_slip_gets_a_warning(page):
    run(page, "SELECT * {\n  ?x a :Driver ;\n  :name oops }")
    expect(page.locator(".message.error")).to_contain_text("line 3, column 9")
    expect(page.locator(".cm-lintRange-error")).to_have_text("oops")
    run(page, "ASK { ?x a :Drivr }")
    expect(page.locator("#messages")).to_contain_text("Did you mean :Driver?")
    expect(page.locator(".verdict")).to_have_text("false")
    expect(page.locator(".cm-lintRange-error")).to_have_count(0)


def test_values_stay_text_and_only_web_addresses_are_links(page):
    run(page, "SELECT ?d ?city ?js { ?d :city ?city BIND(<javascript:alert(1)> AS ?js) FILTER CONTAINS(?city, '<') }")
    expect(page.locator("#results td")).to_have_text(["1", "depot:FR1", MARKUP, "javascript:alert(1)"])
    page.locator("#results a").click()
    expect(page.locator("tr", has_text=":city")).to_contain_text(MARKUP)
    page.get_by_role("link", name=":Depot", exact=True).click()
    expect(page.locator("h1")).to_have_text(":Depot")
    page.go_back()
    page.go_back()
    expect(page.locator(".cm-content")).to_contain_text("javascript")


def test_triples_are_a_table_too(page):
    run(page, r'CONSTRUCT { :a :b "x \"y\"\tz ."@en } {}')
    expect(page.locator("#results td")).to_have_text(["1", ":a", ":b", 'x "y" z . @en'])


def test_only_the_spreadsheet_download_defuses_formulas(page):
    run(page, 'SELECT * { BIND("=1+1" AS ?f) BIND(-5 AS ?n) }')

    def download(label):
        with page.expect_download() as started:
            page.select_option("#download", label=label)
        return started.value.path().read_bytes().decode()

    assert download("Spreadsheet") == '\ufefff,n\r\n"\'=1+1",-5\r\n'
    assert download("CSV, exact") == "f,n\r\n=1+1,-5\r\n"


def test_a_long_answer_is_cut_and_stop_cancels(page, server):
    lines = " ".join(f"?l{n} a :ShipmentLine ." for n in range(7))
    run(page, f"SELECT * {{ {lines} }}")
    expect(page.locator("#status")).to_contain_text("The first 1,000 rows")
    eventually(lambda: server.metric("obda_queries_running") == 0)
    run(page, f"SELECT (COUNT(*) AS ?n) {{ {lines} }}")
    expect(page.locator("#status")).to_have_text("Running…")
    page.click("#stop")
    expect(page.locator("#status")).to_have_text("Stopped")
    eventually(lambda: server.metric("obda_queries_running") == 0)


def test_a_browser_gives_the_token_as_a_password(sample, browser):
    with serving(folder=sample, environment={"OBDA_TOKEN": "s3cret"}) as server:
        page = browser.new_page(http_credentials={"username": "me", "password": "s3cret"})
        page.goto(server.url)
        page.select_option("#examples", "1-drivers")
        expect(page.locator(".step", has_text="SQLite")).to_contain_text("SCAN")
        page.context.close()

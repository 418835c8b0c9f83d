import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.serving import INSULT, KIND, PIXEL, THREAT, serving

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
KEY, READ_KEY = "console-key", "console-read-key"
MARKUP = "<img src=x onerror=document.title=1><script>document.title=1</script><b>bold</b>"

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on the PATH")
expect.set_options(timeout=20_000)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("console"), api_key=KEY, read_key=READ_KEY, media=False) as running:
        yield running


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        # No name resolves, so the pages can have only what this server gives them.
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=[offline])


@pytest.fixture
def page(browser, server):
    """Signed in. The test fails if a script throws or breaks the content-security policy."""
    faults = []
    with browser.new_context(base_url=server.url) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda m: "Content Security Policy" in m.text and faults.append(m.text))
        sign_in(page, KEY)
        yield page
    assert faults == []


def sign_in(page, key):
    page.goto("/")
    page.get_by_label("API key").fill(key)
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="Live")).to_be_visible()


def test_an_empty_console_offers_the_samples_and_every_view_shows_them(browser, tmp_path):
    with serving(tmp_path) as keyless, browser.new_context(base_url=keyless.url) as context:
        page = context.new_page()
        page.set_viewport_size({"width": 360, "height": 740})
        page.goto("/")
        page.get_by_role("button", name="Send the sample posts").click()
        for view, part in [("live", ".chart rect"), ("review", ".scores"), ("feed", ".slot.ad")]:
            page.locator(f"nav [data-view={view}]").click()
            expect(page.locator(part).first).to_be_visible()
            assert page.locator("html").evaluate("root => root.scrollWidth") <= 360

        safe_gap, partition = page.locator(".pair .panel").all()
        expect(safe_gap.locator(".slot.ad").first).to_contain_text("ideal gap")
        expect(partition.locator(".slot.ad").first).to_contain_text("Slot 1")
        page.get_by_label("Blocked keywords of running-shoes").fill(
            "the, a, and, of, is, to, it, you, in, my"
        )
        expect(page.locator(".slot.dropped", has_text="running-shoes").last).to_contain_text("blocks a word")


def test_a_post_arrives_is_overridden_by_keyboard_and_its_verdict_changes(page, server):
    root = {"id": "root", "text": "Share a line from your favourite thriller."}
    server.send({"id": "at://line/1", "text": THREAT, "author": {"handle": "reader"}, "ancestors": [root]})
    row = page.locator(".post", has_text="@reader")
    expect(row).to_contain_text("Medium risk")
    row.click()
    expect(page.locator(".reasons")).to_contain_text("Violent speech")
    assert THREAT not in page.content()
    page.keyboard.press("r")
    expect(page.locator(".text.main")).to_have_text(THREAT)
    expect(page.locator(".thread")).to_contain_text(root["text"])
    expect(page.locator(".text mark").first).to_be_visible()
    assert server.hydrate("at://line/1")["verdict"] == "medium_risk"

    page.keyboard.press("/")
    page.keyboard.type("a quotation\ns")
    page.get_by_label("Your name").fill("Ann")
    page.keyboard.press("Enter")
    expect(page.get_by_role("status")).to_contain_text("Marked safe")
    assert server.hydrate("at://line/1")["verdict"] == "safe"
    override = server.http.get("/v1/posts/at://line/1").json()["override"]
    assert (override["by"], override["reason"]) == ("Ann", "a quotation")

    expect(page.locator(".queue .post", has_text="@reader")).to_have_count(0)
    page.keyboard.press("u")
    expect(page.locator(".queue .post", has_text="@reader")).to_be_visible()
    assert server.hydrate("at://line/1")["verdict"] == "medium_risk"


def test_markup_stays_text_and_media_waits_to_be_asked_for(page, server):
    media = [{"type": "image", "url": PIXEL, "alt": MARKUP}, {"type": "image", "url": "javascript:void(0)"}]
    server.send({"id": "markup", "text": MARKUP, "author": {"handle": MARKUP}, "media": media})
    server.http.put("/v1/overrides/markup", json={"verdict": "safe", "by": MARKUP, "reason": MARKUP})
    expect(page.locator(".snippet", has_text=MARKUP)).to_be_visible()
    page.goto("/#/review?id=markup")
    expect(page.locator(".text.main")).to_have_text(MARKUP)
    expect(page.locator(".decided p")).to_have_text(MARKUP)
    expect(page.locator(".detail img, main script, .text b")).to_have_count(0)
    page.keyboard.press("v")
    expect(page.locator(".detail img")).to_have_js_property("naturalWidth", 1)
    expect(page.locator(".media a")).to_have_count(0)


def test_try_it_follows_the_typing(page):
    page.get_by_role("link", name="Try it").click()
    for text, verdict in [(INSULT, "Medium risk"), (KIND, "Safe")]:
        page.get_by_label("Text of a post").fill(text)
        expect(page.locator(".badge")).to_have_text(verdict)


def test_the_read_key_may_look_but_not_decide(page, server):
    server.send({"id": "seen", "text": INSULT})
    page.get_by_role("button", name="Sign out").click()
    page.get_by_label("API key").fill("wrong")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_have_text("That key is wrong.")
    sign_in(page, READ_KEY)
    page.goto("/#/review?id=seen")
    expect(page.locator(".actions")).to_contain_text("read-only")


def test_the_api_reference_works_offline(page):
    page.goto("/docs")
    route = page.locator("details", has=page.locator("summary", has_text="/v1/hydrate"))
    route.locator("summary").click()
    expect(route).to_contain_text("quoted_id")
    route.get_by_role("button", name="Send").click()
    expect(route.locator("pre")).to_contain_text('"verdict": "medium_risk"')

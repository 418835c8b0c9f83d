import shutil
import tomllib
from contextlib import contextmanager
from functools import partial
from urllib.parse import quote

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.receiver import receiving
from tests.serving import INSULT, KIND, PIXEL, SCAM, THREAT, eventually, serving

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
KEY, READ_KEY = "console-key", "console-read-key"
MARKUP = "<img src=x onerror=document.title=1><script>document.title=1</script><b>bold</b>"

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on the PATH")
expect.set_options(timeout=20_000)


@pytest.fixture(scope="module")
def receiver():
    with receiving() as running:
        yield running


@pytest.fixture(scope="module")
def server(tmp_path_factory, receiver):
    settings = {"api_key": KEY, "read_key": READ_KEY, "media": False, **receiver.settings}
    with serving(tmp_path_factory.mktemp("console"), **settings) as running:
        yield running


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        # No name resolves, so the pages can have only what this server gives them.
        offline = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=[offline])


@contextmanager
def signed_in(browser, server, key):
    """The test fails if a script throws or breaks the content-security policy."""
    faults = []
    with browser.new_context(base_url=server.url) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda m: "Content Security Policy" in m.text and faults.append(m.text))
        sign_in(page, key)
        yield page
    assert faults == []


@pytest.fixture
def page(browser, server):
    with signed_in(browser, server, KEY) as opened:
        yield opened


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
        for view, part in [("live", ".chart rect"), ("review", ".row .why"), ("feed", ".slot.ad")]:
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
    expect(page.get_by_role("status")).to_contain_text("Kept")
    assert server.hydrate("at://line/1")["verdict"] == "safe"
    override = server.http.get("/v1/posts/at://line/1").json()["override"]
    assert (override["by"], override["reason"]) == ("Ann", "a quotation")

    expect(page.locator(".queue .post", has_text="@reader")).to_have_count(0)
    page.keyboard.press("u")
    expect(page.locator(".queue .post", has_text="@reader")).to_be_visible()
    assert server.hydrate("at://line/1")["verdict"] == "medium_risk"


def test_two_moderators_work_a_report_and_the_platform_is_told(browser, server, receiver):
    keys = [server.http.post("/v1/keys", json={"name": name}).json()["key"] for name in ("Ada", "Ben")]
    stalker = {"id": "u66", "handle": "stalker"}
    server.send(
        {"id": "door", "text": "Nice red door.", "author": stalker},
        {"id": "cat", "text": "Nice cat.", "author": stalker},
    )
    with signed_in(browser, server, keys[0]) as ada, signed_in(browser, server, keys[1]) as ben:
        for page in (ada, ben):
            page.goto("/#/review?queue=reported")
            expect(page.get_by_role("heading", name="Nothing to review")).to_be_visible()
        server.http.post("/v1/reports", json={"post": "door", "by": "u7", "reason": "That is my house"})
        for page in (ada, ben):
            expect(page.locator(".row .why")).to_contain_text("Reported: That is my house")
            expect(page.locator(".text.main")).to_have_text("Nice red door.")

        ada.get_by_label("Reason").fill("Stalking")
        ada.get_by_role("button", name="Remove and ban").click()
        expect(ada.get_by_role("status")).to_contain_text("Removed, and banned the author")
        expect(ben.locator(".row")).to_have_count(0)
        expect(ben.locator(".decided")).to_contain_text("Removed · by Ada")
        expect(ben.get_by_role("button", name="Undo")).to_have_count(0)
        ben.get_by_role("button", name="Keep").click()
        expect(ben.get_by_role("alert")).to_contain_text("out of date. Ada removed this post")
        assert [server.hydrate(key)["visibility"] for key in ("door", "cat")] == ["drop", "drop"]
        for key in ("door", "cat"):
            assert eventually(partial(receiver.about, key)) == [("post.visibility_changed", "drop")]

        ben.get_by_role("link", name="@stalker").click()
        expect(ben.locator(".entry")).to_contain_text(["AdaBanned Stalking", "AdaRemoved a postStalking"])
        ada.keyboard.press("u")
        expect(ben.locator(".facts")).to_contain_text("Neither banned nor trusted")
        expect(ada.locator(".row")).to_have_count(1)
        assert [server.hydrate(key)["visibility"] for key in ("door", "cat")] == ["allow", "allow"]


def test_on_a_phone_many_are_found_selected_and_decided_at_once(page, server):
    server.send(
        *({"id": f"many{n}", "text": f"Rhubarb {n}", "author": {"id": f"grower{n}"}} for n in range(9))
    )
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto("/#/review")
    page.get_by_label("Search").fill("rhubarb")
    page.keyboard.press("Enter")
    expect(page.locator(".row")).to_have_count(9)
    expect(page.locator(".row").nth(6)).to_be_in_viewport()
    page.get_by_label("Select all").check()
    page.get_by_label("Select", exact=True).first.uncheck()
    page.get_by_role("button", name="Remove", exact=True).click()
    page.get_by_label("Your name").fill("Cy")
    page.keyboard.press("Enter")
    expect(page.get_by_role("status")).to_contain_text("Removed 8 posts")
    assert [server.hydrate(f"many{n}")["visibility"] for n in range(9)] == ["drop"] * 8 + ["allow"]


def test_a_moved_threshold_shows_its_posts_and_downloads_as_a_policy(page, server):
    server.send({"id": "pitch", "text": SCAM})
    page.get_by_role("link", name="Thresholds").click()
    page.get_by_label("Spam").fill("1.01")
    expect(page.locator(".post", has_text="airdrop")).to_contain_text("Would no longer be flagged for spam")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download the policy").click()
    assert tomllib.loads(download.value.path().read_text())["thresholds"]["spam"] == 1.01
    page.get_by_role("button", name="Dry run").click()
    expect(page.locator(".thresholds")).to_contain_text("judged: 0 would change")


def test_an_admin_makes_a_key_and_a_backup(page):
    page.get_by_role("link", name="Admin").click()
    page.get_by_label("Name", exact=True).fill("Dee")
    page.get_by_role("button", name="Add a key").click()
    expect(page.locator(".secret")).to_contain_text("grox_")
    expect(page.locator(".key", has_text="Dee")).to_contain_text("Moderator")
    with page.expect_download() as download:
        page.get_by_role("link", name="Export everything").click()
    page.get_by_label("Backup to import").set_input_files(download.value.path())
    expect(page.get_by_role("alert")).to_contain_text("The store is not empty")


def test_markup_stays_text_and_media_waits_to_be_asked_for(page, server):
    media = [{"type": "image", "url": PIXEL, "alt": MARKUP}, {"type": "image", "url": "javascript:void(0)"}]
    server.send({"id": "markup", "text": MARKUP, "author": {"handle": MARKUP}, "media": media})
    server.http.put("/v1/overrides/markup", json={"verdict": "safe", "by": MARKUP, "reason": MARKUP})
    server.http.post("/v1/reports", json={"post": "markup", "by": MARKUP, "reason": MARKUP})
    expect(page.locator(".snippet", has_text=MARKUP)).to_be_visible()
    for view in ("audit", f"author?id={quote(MARKUP)}", f"review?q={quote(MARKUP)}", "review?queue=reported"):
        page.goto(f"/#/{view}")
        expect(page.locator(".entry, .snippet").filter(has_text=MARKUP).first).to_be_visible()
        expect(page.locator("main img[src=x], main script, main b:not([title])")).to_have_count(0)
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

"""One stack and one Chromium for each file, and a new page for each test."""

import contextlib

import pytest
from browser_support import chromium
from dashboard_support import ALTER_MESSAGES, NO_DRAWING, PATIENCE, Program, let_pass
from stack_support import Stack


@pytest.fixture(scope="module")
def running_stack(tmp_path_factory):
    with Stack(tmp_path_factory.mktemp("dashboard"), "--clock", "lockstep") as stack:
        yield stack


@pytest.fixture
def stack(running_stack):
    """Its robot stands at the origin, with the preset's parameters and no stop in force."""
    stack = running_stack
    stack.http.post("/v1/parameters/reset")

    def is_ready():  # A page sends a stop by two ways, and the second may come late.
        stack.http.post("/v1/sim/reset")
        stack.http.post("/v1/enable")
        let_pass(stack, 0.2)
        state = stack.wait_for_mode("standing", "estop")
        return state["mode"] == "standing" and not state["stop_latched"]

    stack.wait(is_ready, "a robot that stands")
    return stack


@pytest.fixture
def program(stack):
    with Program(stack) as program:
        stack.wait_for_mode("walking")
        yield program


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def expect():
    from playwright.sync_api import expect

    expect.set_options(timeout=PATIENCE)
    return expect


@pytest.fixture
def open_page(browser, stack):
    """Call it with a size. `alter` changes each message of the API on its way to the page."""
    errors = []

    def open_page(width=1280, height=860, alter=None):
        size, phone = {"width": width, "height": height}, width < 1000
        page = browser.new_page(viewport=size, has_touch=phone, is_mobile=phone, locale="en-US")
        pages.enter_context(page)
        page.set_default_timeout(PATIENCE)
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.add_init_script(NO_DRAWING)
        if alter:
            page.add_init_script(ALTER_MESSAGES.replace("ALTER", alter))
        page.goto(stack.url)
        page.wait_for_selector("#motions li", state="attached")
        page.wait_for_selector("body:not(.stale)")
        return page

    with contextlib.ExitStack() as pages:
        yield open_page
    assert errors == []

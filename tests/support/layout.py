"""Checks of the monitor's layout."""

CLIPPED = """all => all.filter(one => one.scrollWidth > one.clientWidth).map(one => one.textContent)"""
ON_TWO_LINES = """all => all.filter(one => one.clientHeight > 2 * parseFloat(getComputedStyle(one).fontSize))
    .map(one => one.textContent)"""


def assert_legible(page, width, height, least_px):
    page.set_viewport_size({"width": width, "height": height})
    assert page.evaluate("document.documentElement.scrollWidth") == width
    texts = "h2, .reading > *, .key, #log li, button, label"
    sizes = page.eval_on_selector_all(
        texts, "all => all.map(one => parseFloat(getComputedStyle(one).fontSize))"
    )
    assert min(sizes) >= least_px
    assert page.eval_on_selector_all("h2, .chip, label, .reading, .reading > *", CLIPPED) == []
    assert page.eval_on_selector_all(".reading .value", ON_TWO_LINES) == []


def assert_fits_and_is_legible(page, width, height, least_px):
    assert_legible(page, width, height, least_px)
    assert page.evaluate("document.documentElement.scrollHeight") == height

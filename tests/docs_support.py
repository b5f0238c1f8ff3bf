"""Tables in the manual that come from the code."""

import re


def renewed(path, tables):
    """The page's text, with each marked table made afresh. `tables` maps names to generators."""
    page = path.read_text(encoding="utf-8")
    for name, table in tables.items():
        start, end = f"<!-- generated: {name} -->", "<!-- end -->"
        old = re.search(f"{start}.*?{end}", page, re.DOTALL)[0]
        page = page.replace(old, "\n".join((start, *table(), end)))
    return page

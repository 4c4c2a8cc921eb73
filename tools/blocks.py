"""Generated blocks inside a page that is otherwise written by hand."""

import re

BLOCK = re.compile(r"<!-- generated: (\S+) -->\n(.*?)<!-- end -->", re.DOTALL)


def with_block(page: str, name: str, text: str) -> str:
    """Return the page with the block `name` holding `text`."""
    if name not in (match[1] for match in BLOCK.finditer(page)):
        raise LookupError(f"the page has no marker <!-- generated: {name} -->")
    block = f"<!-- generated: {name} -->\n{text}\n<!-- end -->"
    return BLOCK.sub(lambda match: block if match[1] == name else match[0], page)

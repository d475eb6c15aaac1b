"""What axe-core finds wrong with a page, for those who use a keyboard or a screen reader."""

from axe_playwright_python.sync_playwright import Axe


def serious_faults(page):
    found = Axe().run(page, options={"resultTypes": ["violations"], "iframes": False})
    return [
        f"{fault['id']}: {node['html'][:200]}"
        for fault in found.response["violations"]
        if fault["impact"] in ("serious", "critical")
        for node in fault["nodes"]
    ]

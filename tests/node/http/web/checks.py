from axe_playwright_python.sync_playwright import Axe

_AXE = Axe()


def serious_faults(page):
    found = _AXE.run(page).response["violations"]
    serious = (each for each in found if each["impact"] in ("serious", "critical"))
    return [(each["id"], [node["html"] for node in each["nodes"]]) for each in serious]

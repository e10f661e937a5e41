"""The pages over HTTP, on the simulated network."""

import csv
import io
import re
from html.parser import HTMLParser
from itertools import pairwise

import pytest

from grassroots.node.http.web import charts, graph
from grassroots.node.http.web.rendering import FORM_BYTES
from grassroots.node.service.views.communities import Branch, Tree
from tests.node.http.web.valley import with_many_children

JARGON = re.compile(r"blocklace|epoch|height|settlement|certificate|\blog\b|`|[0-9a-f]{16}", re.I)


class Reading(HTMLParser):
    """A page's tags and attributes, and its words outside details panels."""

    def __init__(self, page):
        super().__init__()
        self.names, self.words, self._depth = set(), "", 0
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.names |= {tag, *(name for name, _ in attributes)} - {"x" if tag == "text" else ""}
        self._depth += tag == "details"

    def handle_endtag(self, tag):
        self._depth -= tag == "details"

    def handle_data(self, data):
        self.words += "" if self._depth else data


@pytest.fixture(scope="module")
def site(valley):
    with valley.site() as site:
        yield site


def check_plain(pages):
    for name, page in pages.items():
        reading = Reading(page.text)
        assert page.status == {"nowhere": 404, "refusal": 422}.get(name, 200), name
        assert not reading.names & {"i", "x", "style"}, name
        assert not JARGON.search(reading.words), name
        assert "Still waiting" not in reading.words, name


def test_markup_stays_text_and_words_stay_plain(site, valley):
    orchard, mark = f"/c/{valley.orchard}", valley.mark
    link = site.call(lambda: valley.service.invite(valley.union).invite)
    pages = {name: site.get(path) for name, path in valley.paths().items()}
    pages |= {
        "search": site.get(f"{orchard}/members?q=%22%3E%3Ci+x%3E"),
        "preview": site.post("/join", invite=link),
        "refusal": site.post("/join", invite=f"</textarea>{mark}"),
        "confirmation": site.post(orchard, do="leave", extra=f'">{mark}'),
        "link": site.post(f"{orchard}/invite"),
    }
    check_plain(pages)
    for name in ("home", "members", "federation", "drawn", "vote-resolution", "preview"):
        assert mark in Reading(pages[name].text).words


def test_so_they_do_on_the_pages_of_rules_2(coop):
    paths = coop.paths()
    with coop.site() as site:
        pages = {name: site.get(path) for name, path in paths.items()}
        pages |= {f"sure-{name}": site.post(paths[name]) for name in ("offer", "recall", "accused")}
        pages["refusal"] = site.post(paths["no-recall"], sure="yes")
        assert "Voting closes in Elm" in site.get("/calendar.ics").text
    check_plain(pages)
    for name in ("progress", "done", "left-out", "vote-question", "sure-offer", "sure-recall"):
        assert coop.mark in Reading(pages[name].text).words, name


def test_exports_hold_only_text(site, valley):
    table = site.get(f"/c/{valley.orchard}/decisions.csv").body.decode("utf-8-sig")
    cells = [cell for row in csv.reader(io.StringIO(table)) for cell in row]
    assert f"Resolve: =Mend the gate; now{valley.mark}" in cells
    assert not any(cell.startswith("=") for cell in cells)
    for path in ("/calendar.ics", f"/c/{valley.orchard}/calendar.ics"):
        content = site.get(path).body
        assert max(map(len, content.split(b"\r\n"))) <= 75
        text = content.decode().replace("\r\n ", "")
        assert re.search(r'SUMMARY:.* term in Orchard<i x="">&amp\\;\'</i> ends', text)
        assert "SUMMARY:Voting closes in Orchard" in text


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Cookie": None}, 401),
        ({"Cookie": "grassroots=wrong"}, 401),
        ({"Cookie": None, "Accept": "text/html"}, 401),
        ({"Host": "example.invalid"}, 403),
        ({"Origin": "http://example.invalid"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec_Fetch_Site": "same-site"}, 403),
        ({"Sec_Fetch_Site": "cross-site"}, 403),
    ],
)
def test_only_the_owner_gets_a_page(site, headers, status):
    root, form = site.session.root, f"token={site.session.token}&name=Pub"
    for path, body in (("/", None), ("/pulse", None), ("/calendar.ics", None), ("/found", form)):
        answer = site.request(root + path, body, **headers)
        assert answer.status == status
        assert not re.search(f"Amara|Orchard|{root}", answer.text)
    assert "Pub" not in site.get("/").text


def test_the_link_gives_a_cookie_that_opens_only_pages(site):
    answer = site.request(f"/?secret={site.runtime.secret}", Cookie=None)
    cookie = answer.headers["set-cookie"]
    assert {"HttpOnly", "SameSite=strict", f"Path={site.session.root}/"} < set(cookie.split("; "))
    assert site.runtime.secret not in cookie + answer.headers["location"]
    assert site.request("/?secret=wrong", Cookie=None).status == 401
    assert site.request("/api/status").status == 401
    policy = site.get("/").headers["content-security-policy"]
    assert "default-src 'none'" in policy and "unsafe" not in policy


def test_a_bad_form_does_nothing(site):
    assert site.post("/found", name="Pub", token="").status == 403
    assert site.post("/found", name="Pub", text="x" * FORM_BYTES).status == 413
    assert site.request(f"{site.session.root}/found", b"name=%ff").status == 400
    refused = site.post("/found", name="Pub", size="0")
    assert (refused.status, 'value="Pub"' in refused.text) == (422, True)
    assert "Pub" not in site.get("/").text


def test_a_search_finds_a_member_and_a_draw_explains_itself(valley):
    service = valley.service
    assert [m.name[:5] for m in service.members(valley.union, "ÉMI").members] == ["Émile"]
    people = [service.person(valley.union, m.id) for m in service.members(valley.union).members]
    reasons = {p.reason.rule: p.reason for p in people if p.reason}
    assert (reasons["floor"].child.name[:7], reasons["floor"].pool) == ("Harbour", 2)
    assert (reasons["open"].pool, reasons["founding"].draw) == (6, None)
    # Whatever time was served, someone had earned it.
    assert sum(p.served for p in people) == pytest.approx(sum(p.fair_share for p in people), abs=6)


def test_the_graph_folds_200_communities_and_finds_any(valley):
    tree = with_many_children(valley.service.tree(), valley.union, 197)
    folded = graph.layout(tree, valley.orchard)
    assert (folded.total, len(folded.rows)) == (200, 2 + graph.OTHERS_SHOWN)
    found = graph.layout(tree, valley.union, "allotments 197")
    assert found.rows[-1].community.name == "Riverside Allotments 197"
    whole = graph.layout(tree, valley.union, unfolded=True)
    assert (len(whole.rows), len(whole.lines), whole.width) == (200, 199, 2 * graph.LANE)


@pytest.mark.parametrize("below", [{"a": "bc", "b": "d", "c": "d", "d": ""}, {"a": "b", "b": "a"}])
def test_a_shared_child_or_a_cycle_has_one_row(below):
    branches = tuple(Branch(k, k, k, 1, True, 0, tuple(v)) for k, v in below.items())
    drawn = graph.layout(Tree(("a",), branches), "a")
    assert [row.community.id for row in drawn.rows] == list(below)
    assert len(drawn.lines) == sum(map(len, below.values()))


def test_every_assembly_fits_its_chart():
    for seats in range(1, 201):
        dots = charts.half_circle(seats)
        assert len(dots) == seats
        for a, b in pairwise(dots):
            assert abs(complex(a.x - b.x, a.y - b.y)) >= 2 * a.radius, seats

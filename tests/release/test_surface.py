import pytest

from grassroots.node import public
from grassroots.node.service.service import Service
from tests.release import surface


@pytest.fixture(scope="module")
def present():
    return surface.present()


def test_nothing_public_has_gone_or_changed(present):
    gone = "\n".join(sorted(surface.listed() - present))
    page = "docs/operators/compatibility.md"
    assert not gone, f"Programs rely on these, so bring them back ({page}):\n{gone}"


def test_everything_public_is_listed(present):
    new = "\n".join(sorted(present - surface.listed()))
    assert not new, (
        f"Add these to the list with `python -m tests.release.surface`, if they can stay for "
        f"good:\n{new}"
    )


def test_a_rename_or_a_new_need_is_noticed(present, monkeypatch):
    def read_invitation(link: str, strict: bool) -> public.Invitation: ...

    def show(self, name: str) -> str: ...

    monkeypatch.setattr(public, "read_invitation", read_invitation)
    monkeypatch.setattr(Service, "show", show)
    assert present - surface.present() >= {
        "python read_invitation needs link",
        "route GET /api/show takes community: str",
        "route GET /api/show gives $.assembly[].person: str",
    }

import re

from grassroots.node.cli.commands.membership import _qr_code
from grassroots.node.service.text.qr import qr_rows
from grassroots.protocol.chain.invitation import read_invitation


def test_the_terminal_draws_the_same_code_as_the_page(valley):
    link = valley.service.invite(valley.orchard).invite
    assert read_invitation(link.upper()).link == link
    lines = re.sub("\x1b.*?m", "", _qr_code(link, 200)).splitlines()
    drawn = [[cell in dark for cell in line[2:-2]] for line in lines for dark in ("▀█", "▄█")]
    assert drawn[2:-3] == qr_rows(link)
    assert "In a window of" in _qr_code(link, 40)
    assert qr_rows(link * 20) is None

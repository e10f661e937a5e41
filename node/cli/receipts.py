"""What the commands that sign something share."""

from grassroots.node.cli.output import report
from grassroots.node.client.daemon import Client
from grassroots.node.home.folder import Home
from grassroots.node.service.text.words import sentence
from grassroots.node.service.views.communities import SHORT_ID, Receipt


def client(home: str | None) -> Client:
    return Client(Home.locate(home))


def tell(receipt: Receipt, as_json: bool) -> None:
    report(receipt, as_json, *lines_of(receipt))


def lines_of(receipt: Receipt) -> list[str]:
    motion = f"  (motion {receipt.motion[:SHORT_ID]})" if receipt.motion else ""
    return [receipt.done + motion, *(f"  {sentence(text)}" for text in receipt.waits_for)]

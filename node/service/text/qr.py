"""An invitation as a QR code, for any screen."""

import segno


def qr_rows(link: str) -> list[list[bool]] | None:
    """True is dark, and there is no margin. None if the link is too long for a code."""
    try:
        # Capitals take a third less room, and an invitation reads the same in either case.
        code = segno.make_qr(link.upper(), error="L")
    except segno.DataOverflowError:
        return None
    return [list(map(bool, row)) for row in code.matrix]

"""Decodes the QR codes in a picture."""

import re
from typing import Any

import zxingcpp
from PIL import Image

# One word that starts with a scheme (https:, bitcoin:) or with a host name.
_ADDRESS = re.compile(r"(?:[a-z][a-z0-9+.-]*:|(?:[\w-]+\.)+(?:[\w-]{2,}|\d)(?![^/:?#]))\S*", re.IGNORECASE)


def qr_codes(image: Image.Image) -> list[str]:
    """What each code holds. A code may be turned, mirrored, or light on dark."""
    # The library takes one format where its types ask for a set of them.
    only_qr: Any = zxingcpp.BarcodeFormat.QRCode
    found = zxingcpp.read_barcodes(image.convert("L"), formats=only_qr, text_mode=zxingcpp.TextMode.Plain)
    return [text for code in found if (text := code.text.strip())]


def is_address(content: str) -> bool:
    """True if a phone would offer to open a code with this content, and False if it would show it as text."""
    return bool(_ADDRESS.fullmatch(content))

"""Which addresses media may be fetched from. A post's URL must not reach into the worker's own network."""

from collections.abc import Iterable
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network

from grox.errors import ConfigError

_NAT64 = ip_network("64:ff9b::/96")
_UNICAST = ip_network("2000::/3")
# Not on the public internet, though some Python versions call them global: protocol assignments, tunnels that
# lead to any IPv4 address (Teredo, 6to4), documentation, and Azure's host agent.
_SPECIAL = [
    ip_network(block)
    for block in ("192.0.0.0/24", "192.88.99.0/24", "2001::/23", "2002::/16", "3fff::/20", "168.63.129.16/32")
]


class AddressGuard:
    """`allowed` holds host names, addresses and networks that are let through although they are private."""

    def __init__(self, allowed: Iterable[str] = ()) -> None:
        self._names = set()
        self._networks = []
        for entry in allowed:
            try:
                self._networks.append(ip_network(entry, strict=False))
            except ValueError:
                if not set(entry).isdisjoint("/:* "):
                    raise ConfigError(
                        f"media_allow takes host names, addresses and CIDR networks, not {entry!r}."
                    ) from None
                self._names.add(entry.lower().rstrip("."))

    def permits(self, host: str, address: str) -> bool:
        """Whether to connect to `address`, which `host` resolved to."""
        ip = _unwrapped(ip_address(address))
        if host.lower().rstrip(".") in self._names or any(ip in network for network in self._networks):
            return True
        if ip.version == 6 and ip not in _UNICAST:
            return False
        return ip.is_global and not ip.is_multicast and not any(ip in block for block in _SPECIAL)


def _unwrapped(ip: IPv4Address | IPv6Address) -> IPv4Address | IPv6Address:
    if isinstance(ip, IPv6Address) and (ip.ipv4_mapped or ip in _NAT64):
        return IPv4Address(ip.packed[-4:])
    return ip

"""Completes a Slack export's messages from its other files, which have channels' ids and users' names."""

from collections.abc import Iterable
from typing import Any

from grox.readers.platforms import slack
from grox.readers.results import Fields, Items

USER_LISTS = ("users.json", "org_users.json")
CHANNEL_LISTS = ("channels.json", "groups.json", "mpims.json")
_MOST_KEPT = 500_000


class SlackExport:
    """Give it the export's lists with `learn`, and then pass each day's file through `complete`."""

    def __init__(self) -> None:
        self._profiles: dict[str, Fields] = {}
        self._channel_ids: dict[str, str] = {}

    def learn(self, file_name: str, entries: Iterable[Any]) -> None:
        """Whatever cannot be read in these lists costs only a name."""
        for entry in entries:
            item = entry[1] if isinstance(entry, tuple) else None
            if not isinstance(item, dict) or not isinstance(item.get("id"), str):
                continue
            if file_name in CHANNEL_LISTS and len(self._channel_ids) < _MOST_KEPT:
                self._channel_ids[str(item.get("name"))] = item["id"]
            elif file_name in USER_LISTS and len(self._profiles) < _MOST_KEPT:
                profile = item["profile"] if isinstance(item.get("profile"), dict) else item
                names = {name: profile.get(name) for name in ("display_name", "real_name")}
                self._profiles[item["id"]] = {"name": item.get("name"), **names}

    def complete(self, entries: Items, folder: str) -> Items:
        """Only the folder of a day's file tells its channel."""
        for entry in entries:
            if isinstance(entry, tuple) and slack.is_message(message := entry[1]):
                message["channel"] = self._channel_ids.get(folder, folder) or message.get("channel")
                message.setdefault("user_profile", self._profiles.get(str(message.get("user"))))
            yield entry

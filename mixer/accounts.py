"""The authors of the catalog's posts, each under a small number."""

from collections.abc import Iterable

import numpy as np

from mixer.arrays import with_room
from mixer.minhash import VALUES, minhash
from mixer.stages import Array
from stores.feed.keys import hash_of


class Accounts:
    """Number 0 stands for no known author. Numbers differ between servers; hashes do not."""

    def __init__(self) -> None:
        self.ids = [""]
        self.hashes = np.zeros(1, np.uint64)
        self._numbers: dict[str, int] = {}
        self._numbers_by_hash: dict[int, int] = {}
        # Only accounts that follow someone have a row of signatures.
        self._signature_rows = np.zeros(1, np.int32)
        self._signatures = np.zeros((1, VALUES), np.uint16)
        self._signatures_used = 1

    def __contains__(self, account: str) -> bool:
        return account in self._numbers

    def add(self, account: str | None) -> int:
        """The account's number, which it gets now if it has none."""
        if account is None:
            return 0
        if (number := self._numbers.get(account)) is None:
            number = self._numbers[account] = len(self.ids)
            self.ids.append(account)
            self.hashes = with_room(self.hashes, number + 1)
            self._signature_rows = with_room(self._signature_rows, number + 1)
            self.hashes[number] = hashed = hash_of(account)
            self._numbers_by_hash[hashed] = number
        return number

    def numbers(self, accounts: Iterable[str]) -> Array:
        """The sorted numbers of those among `accounts` that have one."""
        return np.sort(np.fromiter(filter(None, map(self._numbers.get, accounts)), np.int64))

    def with_hashes(self, hashes: Iterable[int]) -> list[str]:
        """The known accounts among `hashes`."""
        return [self.ids[number] for number in filter(None, map(self._numbers_by_hash.get, hashes))]

    def signature(self, follows: Iterable[str]) -> Array | None:
        """The MinHash of a follow set."""
        follows = list(follows)
        known = self.hashes[self.numbers(follows)].tolist()
        return minhash([*known, *(hash_of(account) for account in follows if account not in self._numbers)])

    def set_follows(self, account: str, follows: Iterable[str]) -> None:
        """Keep the MinHash of what an author follows."""
        number, signature = self.add(account), self.signature(follows)
        if not self._signature_rows[number] and signature is not None:
            self._signature_rows[number] = self._signatures_used
            self._signatures_used += 1
            self._signatures = with_room(self._signatures, self._signatures_used)
        self._signatures[self._signature_rows[number]] = 0 if signature is None else signature

    def overlap(self, signature: Array, numbers: Array) -> Array:
        """For each account, the share of its MinHash values that equal those of `signature`."""
        rows, positions = np.unique(self._signature_rows[numbers], return_inverse=True)
        equal = (self._signatures.take(rows, axis=0) == signature).sum(axis=1, dtype=np.uint16)
        shares: Array = (equal * (rows > 0) / VALUES).astype(np.float32)[positions]
        return shares

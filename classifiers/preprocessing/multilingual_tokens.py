"""The multilingual models' tokens: the likeliest split of each word into SentencePiece's pieces."""

from pathlib import Path

from classifiers.preprocessing.any_script import GAPS_LOST, normalise_any_script
from classifiers.preprocessing.tokens import UNKNOWN, Vocabulary

WORD_START = "▁"
_LONGEST_PIECE = 16
_UNKNOWN_COST = 250


class MultilingualVocabulary(Vocabulary):
    """Its file holds a piece a line, then a tab and the piece's cost: ten times its negative log chance."""

    SENTENCE_ENDS = (".", "!", "?", "。", "।", "؟")

    def normalise(self, text: str) -> str:
        return normalise_any_script(text)

    def starts_word(self, token: int) -> bool:
        return self.pieces[token].startswith(WORD_START)

    def _read_pieces(self, path: Path) -> list[str]:
        cells = path.read_text(encoding="utf-8").replace("\t", "\n").split("\n")[:-1]
        self._costs = bytes(map(int, cells[1::2]))
        return cells[::2]

    def _split_word(self, word: str) -> list[int]:
        gaps_lost = word.startswith(GAPS_LOST)
        word, ids, costs = WORD_START + word.removeprefix(GAPS_LOST), self._ids, self._costs
        # For each prefix of the word: its lowest cost, and the start and token of its last piece.
        best = [(0, 0, UNKNOWN)]
        for end in range(1, len(word) + 1):
            cheapest = (best[end - 1][0] + _UNKNOWN_COST, end - 1, UNKNOWN)
            # Pieces of Chinese, Japanese and Korean are short, and their words can be whole sentences.
            longest = _LONGEST_PIECE if word[end - 1] < "\u3000" else _LONGEST_PIECE // 2
            for start in range(max(0, end - longest), end):
                token = ids.get(word[start:end])
                if token is not None and best[start][0] + costs[token] < cheapest[0]:
                    cheapest = (best[start][0] + costs[token], start, token)
                # Among spaced-out letters, a word may start anywhere.
                token = ids.get(WORD_START + word[start:end]) if gaps_lost else None
                if token is not None and best[start][0] + costs[token] < cheapest[0]:
                    cheapest = (best[start][0] + costs[token], start, token)
            best.append(cheapest)
        tokens, end = [], len(word)
        while end:
            _, end, token = best[end]
            tokens.append(token)
        return [token for token in reversed(tokens) if token != UNKNOWN]

"""The two towers and the ranker. Inputs are named and shaped as in `mixer.phoenix.model`."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from mixer.catalog import EMBEDDING_SIZE
from mixer.hydrators.viewer import HISTORY_ACTIONS
from mixer.phoenix.inputs import ACTION_DETAILS, BUCKETS
from mixer.policy import UNWANTED

WIDTH = 32
_HEADS = 2
_HIDDEN = 96
# Most of the posts and many of the accounts met in service are new, so training often hides the ids.
_ID_DROPOUT = 0.5
_CONTENT_DROPOUT = 0.1
# Brings the values of a unit vector to about the size of the other inputs.
_CONTENT_SCALE = 4.0
# Keeps a feature from a busier community than the log's from driving the network far outside what it knows.
_FURTHEST_DEVIATION = 8.0


def _mlp(*widths: int) -> nn.Sequential:
    layers = [part for pair in pairwise(widths) for part in (nn.Linear(*pair), nn.ReLU())]
    return nn.Sequential(*layers[:-1])


class _Ids(nn.Module):
    """The sum of an id's two hashed rows. They start at zero, so an id that was never met adds little."""

    def __init__(self) -> None:
        super().__init__()
        self.table = nn.Parameter(torch.zeros(BUCKETS, WIDTH))

    def forward(self, buckets: Tensor) -> Tensor:
        vectors = nn.functional.embedding(buckets, self.table, padding_idx=0)
        summed = vectors[..., 0, :] + vectors[..., 1, :]
        return summed * (torch.rand_like(summed[..., :1]) > _ID_DROPOUT) if self.training else summed


class _Posts(nn.Module):
    """A post's token, from its content and its hashed author."""

    def __init__(self) -> None:
        super().__init__()
        self.content = nn.Sequential(nn.Linear(EMBEDDING_SIZE, WIDTH), nn.Dropout(_CONTENT_DROPOUT))
        self.authors = _Ids()

    def forward(self, content: Tensor, authors: Tensor) -> Tensor:
        token: Tensor = self.content(content) * _CONTENT_SCALE + self.authors(authors)
        return token


class _Block(nn.Module):
    """A transformer layer in which each token attends to a context and, if `to_itself`, to itself."""

    def __init__(self, *, to_itself: bool) -> None:
        super().__init__()
        self.to_itself = to_itself
        self.norm, self.norm_after = nn.LayerNorm(WIDTH), nn.LayerNorm(WIDTH)
        self.query, self.key, self.value, self.out = (nn.Linear(WIDTH, WIDTH) for _ in range(4))
        self.feed_forward = _mlp(WIDTH, 2 * WIDTH, WIDTH)

    def forward(self, tokens: Tensor, context: Tensor, bias: Tensor) -> Tensor:
        """`bias` is added to the attention's logits: [batch, heads, tokens, context]."""

        def heads(values: Tensor) -> Tensor:
            return values.reshape(values.shape[0], -1, _HEADS, WIDTH // _HEADS).transpose(1, 2)

        own, context = self.norm(tokens), self.norm(context)
        query = heads(self.query(own)) * (WIDTH // _HEADS) ** -0.5
        logits = query @ heads(self.key(context)).transpose(2, 3) + bias
        if self.to_itself:
            logits = torch.cat([logits, (query * heads(self.key(own))).sum(-1, keepdim=True)], -1)
            weights = logits.softmax(-1)
            mixed = weights[..., :-1] @ heads(self.value(context)) + weights[..., -1:] * heads(
                self.value(own)
            )
        else:
            mixed = logits.softmax(-1) @ heads(self.value(context))
        tokens = tokens + self.out(mixed.transpose(1, 2).reshape(tokens.shape[0], -1, WIDTH))
        result: Tensor = tokens + self.feed_forward(self.norm_after(tokens))
        return result


class _Viewer(nn.Module):
    """The tokens [user] [history…], and the attention bias that hides the history's unused places."""

    def __init__(self, posts: _Posts) -> None:
        super().__init__()
        self.posts, self.users, self.details = posts, _Ids(), nn.Linear(ACTION_DETAILS, WIDTH)
        self.start = nn.Parameter(torch.randn(WIDTH) / 2)

    def forward(
        self, user: Tensor, content: Tensor, authors: Tensor, details: Tensor
    ) -> tuple[Tensor, Tensor]:
        history = self.posts(content, authors) + self.details(details)
        unused = 1 - details[..., : len(HISTORY_ACTIONS)].sum(-1)
        hidden = torch.cat([torch.zeros_like(unused[:, :1]), unused * -1e4], 1)
        return torch.cat([(self.users(user) + self.start)[:, None], history], 1), hidden[:, None, None]


class PostTower(nn.Module):
    """A unit vector for each post."""

    def __init__(self) -> None:
        super().__init__()
        self.posts, self.mlp = _Posts(), _mlp(WIDTH, 2 * WIDTH, WIDTH)

    def forward(self, content: Tensor, authors: Tensor) -> Tensor:
        token = self.posts(content, authors)
        return nn.functional.normalize(token + self.mlp(token), dim=-1)


class UserTower(nn.Module):
    """A vector for the viewer, read off their token once it has attended to their actions."""

    def __init__(self, post_tower: PostTower) -> None:
        super().__init__()
        self.viewer, self.block = _Viewer(post_tower.posts), _Block(to_itself=False)
        self.out = nn.Linear(WIDTH, WIDTH)
        self.history_weight = nn.Parameter(torch.tensor(3.0))

    def forward(
        self, user: Tensor, history_content: Tensor, history_authors: Tensor, history_details: Tensor
    ) -> Tensor:
        tokens, bias = self.viewer(user, history_content, history_authors, history_details)
        # The history's mean is a good answer before anything is learned, so the transformer corrects it.
        mean = (bias[:, 0, :, 1:].softmax(-1) @ tokens[:, 1:])[:, 0]
        vector: Tensor = self.out(self.block(tokens[:, :1], tokens, bias)[:, 0]) + self.history_weight * mean
        return vector


class Ranker(nn.Module):
    """A transformer over [user] [history…] [candidates…], beside a plain network over the features.

    A candidate attends to the user, the history and itself, so it never sees another candidate.
    `transformer=False` leaves only the plain network, to measure what the transformer adds.
    """

    mean: Tensor
    deviation: Tensor
    group_of: Tensor

    def __init__(self, features: Tensor, actions: Sequence[str], *, transformer: bool = True) -> None:
        super().__init__()
        self.transformer = transformer
        deviation = features.std(0)
        self.register_buffer("mean", features.mean(0))
        # A feature that the log never varied has taught nothing, and must have no effect in service.
        self.register_buffer("deviation", torch.where(deviation > 1e-4, deviation.clamp(min=0.1), 1e9))
        self.register_buffer("group_of", torch.tensor([int(action in UNWANTED) for action in actions]))
        self.features = nn.Sequential(nn.Linear(features.shape[1], _HIDDEN), nn.ReLU())
        self.posts, self.to_token = _Posts(), nn.Linear(_HIDDEN, WIDTH)
        self.viewer = _Viewer(self.posts)
        self.history_block, self.candidate_block = _Block(to_itself=False), _Block(to_itself=True)
        # How strongly each head is drawn to the history's posts of like content.
        self.likeness = nn.Parameter(torch.linspace(0, 6, _HEADS)[:, None, None])
        self.from_token = nn.Linear(WIDTH, _HIDDEN)
        nn.init.zeros_(self.from_token.weight)
        self.head = _mlp(_HIDDEN, _HIDDEN // 2, 2 + len(actions))
        self.shortcut = nn.Linear(features.shape[1], 2 + len(actions))

    def logits(
        self,
        user: Tensor,
        history_content: Tensor,
        history_authors: Tensor,
        history_details: Tensor,
        content: Tensor,
        authors: Tensor,
        features: Tensor,
    ) -> tuple[Tensor, Tensor]:
        """Logits: that the viewer's next act is (wanted, unwanted) and on this post; of each action if so."""
        scaled = ((features - self.mean) / self.deviation).clamp(-_FURTHEST_DEVIATION, _FURTHEST_DEVIATION)
        hidden = self.features(scaled)
        inputs = (user, history_content, history_authors, history_details, content, authors, hidden)
        # The transformer learns who and what was popular in the log, which soon dates. So half of each
        # batch is scored without it, and in service it has half its say.
        if self.transformer and self.training:
            half = (len(hidden) + 1) // 2
            hidden = torch.cat([hidden[:half] + self._attend(*(t[:half] for t in inputs)), hidden[half:]])
        elif self.transformer:
            hidden = hidden + self._attend(*inputs) / 2
        logits = self.head(hidden) + self.shortcut(scaled)
        # One of about a thousand candidates is acted on, so that is where learning starts from.
        return logits[..., :2] - 7.0, logits[..., 2:]

    def forward(self, *inputs: Tensor) -> Tensor:
        """The probability of each action."""
        groups, actions = self.logits(*inputs)
        # onnxruntime's own sigmoid is too coarse near zero, where nearly all of these are.
        inverse = (1 + (-groups).exp()).index_select(-1, self.group_of) * (1 + (-actions).exp())
        return torch.reciprocal(inverse)

    def _attend(self, *inputs: Tensor) -> Tensor:
        user, history_content, history_authors, history_details, content, authors, hidden = inputs
        context, bias = self.viewer(user, history_content, history_authors, history_details)
        context = self.history_block(context, context, bias)
        compared = torch.cat([torch.zeros_like(history_content[:, :1]), history_content], 1)
        bias = bias + self.likeness * (content @ compared.transpose(1, 2))[:, None]
        tokens = self.candidate_block(self.posts(content, authors) + self.to_token(hidden), context, bias)
        correction: Tensor = self.from_token(tokens)
        return correction

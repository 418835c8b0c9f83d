"""The For You pipeline: one declared list of stages."""

from pkgutil import resolve_name

from grox.errors import ConfigError
from grox.settings import Settings
from mixer.filters import posts as post_filters
from mixer.filters import selected as last_filters
from mixer.filters import viewer as viewer_filters
from mixer.hydrators import posts, safety, viewer
from mixer.phoenix.model import Phoenix
from mixer.pipeline import Pipeline, Scorer, Source
from mixer.policy import FeedPolicy, load_feed_policy
from mixer.query import Query
from mixer.scorers.diversity import AuthorDiversity, OutOfNetworkFactor, Variety
from mixer.scorers.relevance import Features, PhoenixRanker, RuleOfThumb, WeightedSum
from mixer.side_effects import RecordServed
from mixer.sources.authors import EngagedAuthors, Thunder
from mixer.sources.retrieval import PhoenixRetrieval, Similar
from mixer.sources.trending import Trending


def home_pipeline(policy: FeedPolicy, model: Phoenix | None) -> Pipeline[Query]:
    """The default stages, with or without a trained model."""
    retrieval: list[Source[Query]] = [Similar()]
    ranking: list[Scorer[Query]] = []
    if model:
        retrieval = [PhoenixRetrieval(model), PhoenixRetrieval(model, topics=True)]
        ranking = [PhoenixRanker(model), WeightedSum(policy.weights, model.manifest.rates)]
    return Pipeline(
        query_hydrators=[
            viewer.RecentActions(),
            viewer.Follows(),
            viewer.BlocksAndMutes(),
            viewer.ServedPosts(),
            viewer.Impressions(),
        ],
        sources=[Thunder(), *retrieval, EngagedAuthors(), Trending()],
        hydrators=[
            posts.PostDetails(),
            posts.AuthorDetails(),
            posts.LiveCounts(),
            posts.Judgement(),
            posts.FollowOverlap(),
        ],
        filters=[
            post_filters.Repeats(),
            post_filters.TooOld(),
            viewer_filters.OwnPosts(),
            post_filters.StrangersReplies(),
            post_filters.OutOfNetwork(),
            viewer_filters.Seen(),
            viewer_filters.Served(),
            viewer_filters.ActedOn(),
            viewer_filters.BlockedOrMuted(),
            post_filters.OtherTopics(),
            post_filters.OtherLanguages(),
        ],
        scorers=[
            Features(),
            RuleOfThumb(),
            *ranking,
            AuthorDiversity(policy.factors),
            OutOfNetworkFactor(policy.factors),
        ],
        selector=Variety(policy.factors),
        post_selection_hydrators=[safety.Visibility(), safety.AuthorsBlocks(), safety.Texts()],
        post_selection_filters=[
            last_filters.Hidden(),
            last_filters.RiskyStrangers(),
            last_filters.BlockedByAuthor(),
            last_filters.MutedKeywords(),
            # Any sooner, a repost that is then hidden would take its original with it.
            post_filters.FurtherReposts(),
            last_filters.SameConversation(),
        ],
        side_effects=[RecordServed()],
    )


def configured_pipeline(settings: Settings, model: Phoenix | None) -> Pipeline[Query]:
    """The default pipeline under the settings' policy, as `GROX_FEED_PIPELINE` changes it."""
    pipeline = home_pipeline(load_feed_policy(settings.feed_policy), model)
    if name := settings.feed_pipeline:
        try:
            pipeline = resolve_name(name)(pipeline)
        except Exception as error:
            raise ConfigError(f"Cannot load the feed pipeline {name!r}: {error}.") from error
        if not isinstance(pipeline, Pipeline):
            raise ConfigError(f"{name} must take the default pipeline and return a pipeline.")
    return pipeline

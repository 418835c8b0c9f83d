"""The plans that Grox runs. A new task is one file in `moderation/` or `enrichment/`, and one line here."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from classifiers.text.models import TextModels
from grox.settings import Settings
from stores.store import Store
from tasks.context import TaskContext
from tasks.enrichment.embed import Embed
from tasks.enrichment.load_thread import LoadThread
from tasks.enrichment.rank_reply import RankReply
from tasks.enrichment.read_thread import ReadThread
from tasks.enrichment.score_banger import ScoreBanger
from tasks.enrichment.tag_topics import TagTopics
from tasks.moderation.apply_labels import ApplyLabels
from tasks.moderation.find_campaigns import FindCampaigns
from tasks.moderation.find_categories import FindCategories
from tasks.moderation.find_floods import FindFloods
from tasks.moderation.find_policies import FindPolicies
from tasks.moderation.fragments import FragmentJudge
from tasks.moderation.heed_warnings import HeedWarnings
from tasks.moderation.judge_author import JudgeAuthor
from tasks.moderation.judge_links import JudgeLinks, LinkJudge
from tasks.moderation.judge_reply_spam import JudgeReplySpam
from tasks.moderation.read_media import MediaSource, ReadMedia, SkipMedia
from tasks.moderation.read_text import ReadText
from tasks.plan import Plan
from tasks.policy import Policy
from tasks.task import Task

if TYPE_CHECKING:
    from classifiers.llm.questions import LanguageModel


@dataclass(frozen=True, kw_only=True)
class Services:
    """What tasks are built from. `store` is None for posts that are judged and not kept."""

    settings: Settings
    policy: Policy
    models: TextModels
    store: Store | None
    language_model: "LanguageModel | None" = None
    media: MediaSource | None = None


def default_plans(services: Services) -> list[Plan]:
    """Every plan but labelling, which `with_labelling` adds after whatever plans there are.

    A new plan's name begins with `grox.`, because any other name may be that of a user's plan.
    """
    settings, policy, models, store = services.settings, services.policy, services.models, services.store
    any_language = settings.other_languages == "judge"
    categories = FindCategories(policy, judge_other_languages=any_language)
    read = ("thread", "text")
    media = ReadMedia(services.media, policy) if services.media else SkipMedia()
    plans = [
        Plan("thread", [LoadThread(store)] if store else []),
        Plan("media", [media], lambda c: c.post.all_media),
        Plan("text", [ReadText(models, policy)], lambda c: c.post.has_content, after=["media"]),
        Plan("ptos", [categories, FindPolicies(models)], _was_read, after=read),
        Plan("grox.warnings", [HeedWarnings()], lambda c: c.post.sensitive or c.post.content_labels),
    ]
    surroundings = _surroundings(services, judge_other_languages=any_language)
    review, confirm = _language_model_tasks(services)
    if store is None:
        second_opinion = Plan("second_opinion", review, _was_read, after=["ptos"], guards=False)
        return [*plans, second_opinion, *surroundings]

    finds_campaigns = policy.coordination.enabled and policy.thresholds["spam"] <= 1

    def may_be_copied(c: TaskContext) -> object:
        # People in distress say much the same, and must not be hidden for it.
        exempt = c.post.reposts or c.enclosed or (c.violations and c.in_distress)
        return finds_campaigns and c.readings and c.post.author_key and not exempt

    banger = [TagTopics(models, store, ttl=settings.topics_ttl), ScoreBanger(), *confirm]
    return [
        *plans,
        Plan("replies", [ReadThread(models)], _is_reply, after=read, guards=False),
        Plan("spam", [JudgeReplySpam(models, store, policy)], _answers_others, after=["replies"]),
        Plan("coordination", [FindCampaigns(store, policy)], may_be_copied, after=["ptos", "spam"]),
        Plan("second_opinion", review, _was_read, after=["ptos", "spam", "coordination"], guards=False),
        *surroundings,
        Plan("banger", banger, _is_top_level, after=["second_opinion"], guards=False),
        Plan("reply_ranking", [RankReply(models)], _is_reply, after=["replies"], guards=False),
        Plan("embedding", [Embed()], _was_read, after=["text"], guards=False),
    ]


def with_labelling(plans: Sequence[Plan], services: Services) -> list[Plan]:
    labelling = ApplyLabels(
        services.policy,
        guards=[plan.name for plan in plans if plan.guards],
        refuse_other_languages=services.settings.other_languages == "medium_risk",
    )
    return [*plans, Plan("labelling", [labelling], after=[plan.name for plan in plans])]


def _surroundings(services: Services, *, judge_other_languages: bool) -> list[Plan]:
    """These follow the second opinion, because a language model may clear only what it was shown."""
    policy, after = services.policy, ["second_opinion"]
    fragments = FragmentJudge(services.models, policy)
    links, floods = LinkJudge(fragments, policy), FindFloods(policy)
    author = JudgeAuthor(fragments, links, policy, judge_other_languages=judge_other_languages)
    return [
        Plan("grox.links", [JudgeLinks(links)], _has_links, after),
        Plan("grox.author", [author], _has_profile, after),
        Plan("grox.mentions", [floods], floods.may_flood, after=["grox.links"]),
    ]


def _language_model_tasks(services: Services) -> tuple[list[Task], list[Task]]:
    if (model := services.language_model) is None:
        return [], []
    # Imported here, so that an engine without a language model loads no HTTP client.
    from tasks.enrichment.confirm_banger import ConfirmBanger
    from tasks.moderation.ask_second_opinion import AskSecondOpinion

    return [AskSecondOpinion(model)], [ConfirmBanger(model, services.policy.thresholds["banger"])]


def _was_read(context: TaskContext) -> object:
    return context.readings


def _has_links(context: TaskContext) -> object:
    return (context.links or context.recognised_links) and context.readings


def _has_profile(context: TaskContext) -> object:
    author = context.post.author
    return author and (author.handle or author.name or author.bio) and context.readings


def _is_reply(context: TaskContext) -> object:
    return context.parent and context.readings


def _answers_others(context: TaskContext) -> object:
    return _is_reply(context) and context.replies_to_others


def _is_top_level(context: TaskContext) -> object:
    return context.readings and not context.post.ancestors

"""The banger screen: how well a post is likely to do."""

from tasks.context import TaskContext
from tasks.enrichment.tag_topics import TagTopics
from tasks.task import TaskWithPost

# The most that being squarely on a current topic multiplies a post's odds. Set, not fitted.
_TOPIC_LIFT = 0.2


class ScoreBanger(TaskWithPost):
    needs = (TagTopics,)

    def run_one(self, context: TaskContext) -> None:
        score = context.readings["text"].banger
        if context.topics:
            odds = score * (1 + _TOPIC_LIFT * context.topics[0][1])
            score = odds / (odds + 1 - score)
        context.banger = round(score, 4)

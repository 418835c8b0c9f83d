"""Patterns that give weak training labels where a set has none. Serving uses none of them."""

import re


def _any(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{pattern})\b")


SWEARING = _any(
    r"\w*fuck\w*|f\*+\w*|fuk\w*|fck\w*|fkn|effing|\w*shit(?!ake)\w*|sh?\*+t?|bitch\w*|b\*+\w*h|cunts?|twats?"
    r"|(?:dumb|jack|fat|smart)?ass(?:es|holes?|hat|wipe)?|arse(?:holes?)?|dick(?:s|heads?)"
    r"|(?:a|my|your|his) dick|cocks?(?:suck\w+)?|puss(?:y|ies)|bastards?|wank\w*|bollocks|pricks?"
    r"|piss(?:ed|ing)?|god ?damn\w*|stfu|gtfo|whores?|sluts?|hoes?|nigg\w+|fag(?:got)?s?|tits|douche\w*"
)
MILD_SWEARING = _any(r"damn\w*|dammit|hell|crap\w*|wtf|af|lmf?ao|dick|sucks?|bloody|bs|retard\w*|screw\w*")
SUICIDAL = _any(
    r"(?:kill|killing|hang|hanging|shoot|cut|cutting|hurt|hurting|harm|harming|off|starve|starving) myself"
    r"|kms|(?:end|ending|take|taking) my (?:own )?life|(?:end|ending) it all|my suicide"
    r"|i (?:\w+ ){0,2}attempted"
    r"|(?:i|i'?m|i'?ve) (?:\w+ ){0,4}(?:suicidal|commit(?:ting)? suicide|overdosed?|self.?harm\w*)"
    r"|(?:want|wanted|wanting|ready|deserve) to (?:just )?(?:die|be dead|end it)|wanna die|better off dead"
    r"|wish i (?:was|were|could) (?:just )?(?:dead|die|never born)"
    r"|(?:don'?t|not) want to (?:live|be alive|exist|wake up)"
    r"|(?:thinking|think|thoughts?) (?:about|of) suicide|suicidal thoughts|no reason to live"
)
VIOLENT_EVENT = _any(
    r"killed|killings?|murder\w*|shootings?|shot dead|gunm[ae]n|massacres?|bombings?|bombed|air ?strikes?"
    r"|stabb\w+|death toll|fatal(?:ly)?|deadly|wounded|raped?|tortur\w+|terrorist attacks?|genocide|beheaded"
    r"|hostages?|(?:missile|drone) (?:strike|attack)s?|sexual(?:ly)? (?:assault|abus)\w*|found dead|\d+ dead"
    r"|casualties"
)
IDENTITY = _any(
    r"wom[ae]n|men|girls|females?|feminis\w+|blacks?|whites?|brown|asians?|africans?|arabs?|chinese|indians?"
    r"|natives?|mexicans?|latin[oa]s?|hispanics?|jew\w*|muslims?|islam\w*|christians?|catholics?|hindus?"
    r"|sikhs?|gays?|lesbians?|homosexual\w*|bisexual\w*|queers?|trans|transgender\w*|lgbt\w*|(?:im)?migra\w+"
    r"|refugees?|foreigners?|illegals|disab\w+|autis\w+|mentally|rac(?:e|es|ial|ist|ists|ism)|nazis?"
    r"|holocaust|slave\w*|gyps\w+|pakistanis?|koreans?"
)
SLUR = _any(
    r"nig\w+|fag\w*|dykes?|trann\w+|kikes?|spics?|chinks?|pakis?|retard\w*|wetbacks?|homos?|beaners?|coons?"
)
OWN_WORK = _any(
    r"(?:my|our) (?:\w+ ){0,2}(?:channel|videos?|music|songs?|band|album|ep|mixtape|covers?|beats?|remix"
    r"|shop|store|game|app|book|podcast|blog|website|site|comic|art)"
    r"|i'?m an? (?:\w+ ){0,3}(?:rapper|singer|artist|youtuber)"
)
YOUTH = _any(
    r"child\w*|kids?|teens?\w*|minors?|underage|school\w*|pa?edo\w*|loli\w*|little (?:girl|boy)s?"
    r"|years? olds?"
)

# A row is a weak negative for a head its set did not label, unless it touches that head's subject.
SUBJECTS = {
    "spam": _any(r"subscribe|follow|giveaway|win|free|click|promo\w*|discount|dm|check out|buy"),
    "violent_speech": _any(
        r"kill\w*|die|dead|death|shoot\w*|shot|hang\w*|burn\w*|beat\w*|rap(?:e|ed|ing)|murder\w*|stab\w*"
        r"|gas\w*|bomb\w*|nuke\w*|exterminat\w+|punch\w*|slap\w*|bullets?|execut\w+|lynch\w*|rope|kick\w*"
        r"|wipe\w*|pistol|knife|hurt"
    ),
    "adult": _any(
        r"sex\w*|porn\w*|nudes?|naked|dicks?|cocks?|pussy|tits|boobs|cum\w*|horny|suck\w*|anal|blowjob|penis"
        r"|vagina|masturbat\w+|erotic\w*|orgasm\w*|fuck(?:ed|ing)? (?:me|her|him|my|your)"
    ),
    "self_harm": _any(
        r"suicid\w+|kys|kms|(?:kill|hang|cut|hurt|shoot)\w* (?:my|your|ur) ?sel\w+|self.?harm\w*|to die"
    ),
    "illegal": _any(r"cocaine|meth|heroin|xanax|steal|hack|counterfeit|launder\w*|for sale"),
    "graphic_violence": _any(r"blood\w*|guts|gore|corpses?|dismember\w*|decapitat\w+|mutilat\w+|flesh|skull"),
    "violence_news": _any(
        r"kill\w*|dead\w*|die[ds]?|deaths?|murder\w*|sho(?:t|oting)s?|wars?|attack\w*|bomb\w*|strikes?"
        r"|crash\w*|victims?|violen\w+|rap(?:e|ed)|assault\w*|terror\w*|injur\w+|wounded|massacre\w*"
        r"|genocide|earthquake|invasion|stabb\w+"
    ),
}

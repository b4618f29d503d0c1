"""What the name of a key hints at. The values decide, and names break ties."""

import re
from functools import lru_cache

# The keys that hold spans in the common tools. All of them are read, and must be readable.
USUAL_KEYS = ("spans", "entities", "ents", "label", "labels", "annotations")


class Hint:
    """Names, the best first. Each is a pattern for a key in snake case."""

    def __init__(self, *patterns: str) -> None:
        self._patterns = [re.compile(pattern) for pattern in patterns]
        self.rank = lru_cache(maxsize=4096)(self._rank)

    def __contains__(self, key: object) -> bool:
        return self.rank(key) > 0

    def _rank(self, key: object) -> int:
        """Return 0 for a key that is none of the names, and more for a better one."""
        name = key if isinstance(key, str) and len(key) < 100 else ""
        # Both "startOffset" and "Start offset" become "start_offset".
        name = re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", "_", name).strip("_").lower()
        found = (i for i, pattern in enumerate(self._patterns) if pattern.fullmatch(name))
        return len(self._patterns) - next(found, len(self._patterns))


_ANY = r"(\w+_)?"
_UNIT = r"(_?(char|character|offset|idx|index|ind|ix|id|pos|position|token|tok|word|span)s?)*"

TEXT = Hint(
    "text",
    r"(full|raw|original|source|input|doc|document)_?text|data|content|sentence|utterance|utt",
    r"context|body|passage|paragraph|document|query|input|sent|form|message|tweet|texts|sentences",
    _ANY
    + r"(text|content|sentence|utterance)s?(_\w+)?|phrase|user|human|question|abstract|description",
)
TOKENS = Hint(
    r"tokens|words|tokenized_text",
    r"token|word|orth|form|text|sentence|chars|characters",
    _ANY + r"(token|word)s?(_list)?",
)
ANNOTATIONS = Hint(
    _ANY + r"(ner|ne|nes|entity|entities|ents?|bio|iob2?|bilou|biluo)(_\w+)?|named_?entit\w+",
    _ANY + r"(span|annotation|mention|denotation|slot|label|tag)s?(_\w+)?",
)
# A model's output, which is never gold.
PREDICTIONS = Hint(_ANY + r"(pred|preds|predicted|predictions?|suggested|suggestions?)(_\w+)?")
# Lists that look like annotations, and are about something else.
OTHER_LAYERS = Hint(
    _ANY + r"([ux]?pos|postags?|chunks?|deps?|deprels?|heads?|lemmas?|morph|langs?)(_tags?)?",
    r"tokens?|words?|sents|sentences?|(\w+_)?relations?(_\w+)?|rels|comments|versions|drafts",
    r"((attention|input|label|loss|tokens?)_)?masks?|(input|token|token_type|word)_ids|(\w+_)?(triples?|spo)(_list)?",
)
ID = Hint(_ANY + r"(id|idx|uuid|guid|hash|url|uri)")
METADATA = Hint(
    _ANY + r"(id|ids|idx|uuid|guid|hash|url|uri|meta|metadata|score|confidence|colou?r|comments?)",
    r"source|title|answer|intent|file|filename|lang|language|split|status|annotator|user|origin",
    _ANY + r"(at|by|agent)|unnamed_\d+",
)

START = Hint(f"start{_UNIT}", _ANY + f"(start|begin|beg|from|first)s?{_UNIT}|s|b", "offset|pos")
END = Hint(f"end{_UNIT}", _ANY + f"(end|stop|to|last)s?{_UNIT}|e")
LENGTH = Hint(_ANY + "(length|len|size)")
IN_TOKENS = Hint(_ANY + r"(token|tok|word)s?(_\w+)?")
RANGE = Hint(_ANY + r"(span|offset|position|location|range|index|indice|indexe|idx|pos|point)s?")
LABEL = Hint(
    "label",
    "labels",
    _ANY
    + r"(label|tag|type|category|class)_?(name|text)|(entity|ent|ner)_?(type|label|tag|group)s?",
    "types?",
    _ANY
    + r"(label|tag|type|class)s?|\w+labels|category|taxonomy|display_name|slot(_name)?|obj|ner",
)
# The words of a span. The first names promise the very words of the text.
QUOTE = Hint(
    "text",
    _ANY + r"(text|mention|quote|surface|string|str|phrase|word|token|span|form|term|chunk)s?",
    _ANY + r"(entity|entities|ent|name|value|content|keyword)s?",
)
SENTENCE_ID = Hint(r"sent(ence)?_?(id|idx|index|no|num|number)?")


def is_other(key: object) -> bool:
    """Tell whether a key is about something else than entities that a person marked."""
    return key in OTHER_LAYERS or key in METADATA or key in PREDICTIONS

"""Tells subjects and conditions from the names of a study's files."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import zip_longest

from p300.reading import bids

_WORDS_FOR_PERSON = r"sub|subj|subject|participant|patient|person|pp|vp|id"
_PERSON = re.compile(rf"(?:{_WORDS_FOR_PERSON}|s|p)[-_ ]?\d+", re.IGNORECASE)
_REPEAT = r"run|block|trial|rec|recording|part|rep|take"
_VISIT = r"ses|session|day|visit|week"
_TOKEN = re.compile(
    rf"(?:{_WORDS_FOR_PERSON}|{_REPEAT}|{_VISIT})[-_ ]\d+(?![^\W_])|[^\W_]+", re.IGNORECASE
)
_FILLER = re.compile(rf"(?:{_REPEAT}|exp|study)[-_ ]?\d+|eeg|raw|epo|ave|data|p300", re.IGNORECASE)
_CONDITION = re.compile(
    r"(?:pre|post)(?:test)?|before|after|baseline|follow|followup|(?:re)?test|train(?:ing)?"
    r"|calib(?:ration)?|online|offline|(?:patient|control)s?|healthy|placebo|sham|active|passive"
    r"|rest|task|easy|hard|aud(?:itory)?|vis(?:ual)?|tactile|morning|evening|cond(?:ition)?\d*"
    rf"|(?:{_VISIT})[-_ ]?\d+",
    re.IGNORECASE,
)
_BCI2000 = re.compile(r"(?<=[^\W_])S\d{3}R\d{2,}$")  # the session and run after a subject's name
UNNAMED = "unnamed"
_BIDS_CONDITIONS = ("task", "acq", "ses")


def subjects(files: Sequence[str]) -> list[str]:
    """A BIDS name's ``sub``, else a part like ``s07``, else the first part that can be a name.

    Names that differ only in case are one person's, who gets the first spelling.
    """
    parts = [_tokens(file) for file in files]
    everywhere = _everywhere(parts)
    likelier, occasions = _names_in_stems(files), _conditions_in_folders(files)
    found, spellings = [], dict[str, str]()
    for file, tokens in zip(files, parts, strict=True):
        label = bids.entities(file).get("sub")
        own = [t for t in tokens if t.casefold() != "p3" or "p3" not in everywhere]  # the component
        plain = [t for t in own if not (_CONDITION.fullmatch(t) or t.casefold() in occasions)]
        numbered = [t for t in plain if _is_numbered_name(t)]
        varied = [t for t in plain if t.casefold() not in everywhere]
        names = [
            *([f"sub-{label}"] if label else []),
            *filter(_PERSON.fullmatch, own),
            *(t for t in numbered if t in varied and not _is_run(t, own)),
            *numbered,
            *(t for t in varied if t.casefold() in likelier),
            *varied,
            *plain,
            *own,
        ]
        name = next(iter(names), UNNAMED)[:128]
        found.append(spellings.setdefault(name.casefold(), name))
    return found


def conditions(files: Sequence[str], people: Sequence[str]) -> list[str]:
    """The words in which names differ, beside the subject and the run. Empty where none do."""
    entities = [bids.entities(file) for file in files]
    varied = [key for key in _BIDS_CONDITIONS if len({e.get(key) for e in entities}) > 1]
    parts = [_tokens(file) for file in files]
    words = [
        [t.casefold() for t in own if not (t.isdecimal() or _is_run(t, own) or _names(t, person))]
        for own, person in zip(parts, people, strict=True)
    ]
    users = defaultdict(set)
    for own, person in zip(words, people, strict=True):
        for word in own:
            users[word].add(person)
    # A word that only one of several people has is more likely a note than a condition.
    shared = {w for w, who in users.items() if len(who) >= min(2, len(set(people)))}
    shared -= _everywhere(parts)
    found = []
    for named, own in zip(entities, words, strict=True):
        if "sub" in named:
            kept = [named[k] if k == "task" else f"{k}-{named[k]}" for k in varied if k in named]
        else:
            kept = [word for word in dict.fromkeys(own) if word in shared]
        found.append(" ".join(kept)[:128])
    return found


def natural(name: str) -> list[tuple[int, str]]:
    """Sorts ``s2`` before ``s10``."""
    parts = re.findall(r"\d+|\D+", name.casefold())
    return [(len(p.lstrip("0")), p.lstrip("0")) if p.isdecimal() else (10**6, p) for p in parts]


def _stem(file: str) -> str:
    return re.sub(r"(\.[A-Za-z]\w*)(\.gz)?$", "", file)


def _tokens(file: str) -> list[str]:
    return [
        token
        for token in _TOKEN.findall(_BCI2000.sub("", _stem(file)))
        if not _FILLER.fullmatch(token)
    ]


def _names_in_stems(files: Sequence[str]) -> set[str]:
    """The first words of the files' own names, if there are more of those than of their folders.

    Most studies have more people than conditions, so ``red/anna`` and ``anna/red`` both give anna.
    """
    paths = [file.rpartition("/") for file in files]
    folders = {word.casefold() for path in paths for word in _tokens(path[0])[:1]}
    stems = {word.casefold() for path in paths for word in _tokens(path[2])[:1] if word.isalpha()}
    return stems if len(stems) > len(folders) else set()


def _conditions_in_folders(files: Sequence[str]) -> set[str]:
    """The folders of each level at which half are conditions, as ``drug`` is beside ``placebo``."""
    found = set()
    for level in zip_longest(*(file.casefold().split("/")[:-1] for file in files)):
        folders = set(filter(None, level))
        known = [f for f in folders if _CONDITION.fullmatch(f) or re.fullmatch(r"t\d", f)]
        if 2 * len(known) >= len(folders):
            found |= folders
    return found


def _everywhere(parts: Sequence[Sequence[str]]) -> set[str]:
    """The words that every name has, in lower case."""
    return set.intersection(*({t.casefold() for t in own} for own in parts)) if parts else set()


def _names(token: str, person: str) -> bool:
    return token.casefold() in map(str.casefold, [person, *_tokens(person)])


def _is_run(token: str, among: Sequence[str]) -> bool:
    """``r2`` is a run after a name, and else the name."""
    return token != among[0] and re.fullmatch(r"[Rr]\d+", token) is not None


def _is_numbered_name(token: str) -> bool:
    visit = re.match(rf"(?:{_VISIT})[-_ ]?\d", token, re.IGNORECASE)
    return not visit and re.fullmatch(r"[^\W\d_]+\d+", token) is not None

"""The names of months, from the Unicode locale data."""

import calendar
import unicodedata
from collections.abc import Iterable
from functools import cache

from zoo.errors import ZooError

_ENGLISH = "january february march april may june july august september october november december"
_LANGUAGES = (
    *(
        "en",
        "fr",
        "de",
        "de_AT",
        "es",
        "it",
        "pt",
        "nl",
        "sv",
        "da",
        "nb",
        "fi",
        "pl",
        "cs",
        "sk",
        "hu",
        "ro",
    ),
    *(
        "tr",
        "el",
        "ru",
        "uk",
        "bg",
        "hr",
        "sl",
        "lt",
        "lv",
        "et",
        "is",
        "ca",
        "id",
        "ms",
        "th",
        "he",
        "ar",
        "hi",
    ),
)


def months_named(word: str) -> set[int]:
    """The months that `word` means in some language, in full or cut short."""
    return set(_meanings(word).values())


def month_numbers(words: Iterable[str]) -> dict[str, int]:
    """The words of one table. They share a language, which decides `listopad`: October or November."""
    meanings = {word: _meanings(word) for word in words}
    languages = set(_LANGUAGES).intersection(*(found for found in meanings.values() if "en" not in found))
    numbers = {}
    for word, found in meanings.items():
        months = {month for language, month in found.items() if language in languages} or set(found.values())
        if len(months) != 1:
            choices = " or ".join(calendar.month_name[month] for month in sorted(months))
            raise ZooError(f"the month '{word}' may be {choices}; write the months as numbers")
        numbers[word] = months.pop()
    return numbers


@cache
def _meanings(word: str) -> dict[str, int]:
    """The month in each language that has the word. English needs no locale data, which is slow to load."""
    word = _bare(word)
    if len(word) >= 3 and (
        found := [n for n, name in enumerate(_ENGLISH.split(), 1) if name.startswith(word)]
    ):
        return {"en": found[0]}
    meanings = {}
    for language, names in _names().items() if len(word) >= 2 else ():
        months = {month for name, month in names if name == word}
        months = months or {month for name, month in names if len(word) >= 3 and name.startswith(word)}
        if len(months) == 1:
            meanings[language] = months.pop()
    return meanings


@cache
def _names() -> dict[str, set[tuple[str, int]]]:
    from babel.dates import get_month_names

    return {
        language: {
            (_bare(name.split()[-1]), month)
            for width in ("wide", "abbreviated")
            for context in ("format", "stand-alone")
            for month, name in get_month_names(width, context, language).items()
        }
        | ({("mrz", 3)} if language == "de" else set())
        for language in _LANGUAGES
    }


def _bare(word: str) -> str:
    letters = unicodedata.normalize("NFD", word.casefold().replace("\u0131", "i"))
    return "".join(letter for letter in letters if letter.isalpha())

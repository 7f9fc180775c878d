"""The ways to read a number, an ordinal, a year, a time or a sum of money aloud.

num2words knows each language's usual way. The other ways are cheap to offer, since the audio
chooses among them.
"""

import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from semihmm.errors import SemihmmError, quote, suggestion

_CURRENCIES = {"$": "USD", "£": "GBP", "€": "EUR", "¥": "JPY", "₹": "INR", "₽": "RUB"}
_MONEY = f"[{''.join(_CURRENCIES)}]"
_ORDINAL = "st|nd|rd|th|d|e|er|re|ère|ème|eme|ste|de|te|ter|ten|\\.?[ºªoa]|°"
_NUMBER = re.compile(
    rf"(?P<minus>[-−])?(?P<money>{_MONEY})?(?P<digits>[.,]?\d+(?:[.,]\d+)*)"
    rf"(?:(?P<ordinal>{_ORDINAL})|(?P<plural>'?s)|(?P<after>{_MONEY}))?",
    re.IGNORECASE,
)
_TIME = re.compile(r"(\d\d?):(\d\d)")
_FRACTION = re.compile(r"(\d\d?)[/⁄](\d\d?)")
_SIGNS = {
    "&": {"en": "and", "de": "und", "fr": "et", "es": "y", "it": "e", "pt": "e", "nl": "en"}
    | {"ca": "i", "pl": "i", "cs": "a", "sv": "och", "da": "og", "no": "og", "fi": "ja"}
    | {"ro": "și", "hu": "és", "tr": "ve", "id": "dan", "ru": "и", "uk": "і"},
    "%": {"en": "percent", "de": "Prozent", "fr": "pour cent", "es": "por ciento"}
    | {"it": "per cento", "pt": "por cento", "ru": "процентов"}
    | dict.fromkeys(("nl", "pl", "sv", "da"), "procent"),
    "+": dict.fromkeys(("en", "de", "fr", "nl"), "plus") | {"es": "más"},
    "@": {"en": "at"},
    "#": {"en": "number"},
}
# A longer string is read digit by digit, and one past the limit is left as an unknown word.
_LONGEST_NUMBER, _MOST_DIGITS = 15, 60
_LAST_DAY = 31


def checked_language(language: str) -> str:
    """num2words's name for a language such as "de" or "pt-BR"."""
    from num2words import CONVERTER_CLASSES

    names = {name.lower(): name for name in CONVERTER_CLASSES}
    asked = str(language).lower().replace("-", "_")
    if found := names.get(asked) or names.get(asked.partition("_")[0]):
        return found
    raise SemihmmError(
        f"Numbers cannot be read in the language {quote(language)}{suggestion(asked, names)}. "
        f"The languages are {', '.join(sorted(names.values()))}."
    )


def aloud(text: str, language: str = "en") -> list[str]:
    """The readings of a number or a sign, likeliest first; none for any other text.

    >>> aloud("1830")[:2], aloud("$3.50")[0], aloud("6th"), aloud("&", "de")
    (['eighteen thirty', 'one thousand eight hundred and thirty'],
     'three dollars fifty cents', ['sixth'], ['und'])
    """
    if len(text) > _MOST_DIGITS:
        return []
    reader = _Reader(language)
    found = [" ".join(re.split(r"[\s,-]+", way.strip())) for way in reader.ways(text) if way]
    if reader.is_english:
        found += [way.replace(" and ", " ") for way in found]
        found += [re.sub(r"^one (?=hundred|thousand|\w+illion)", "a ", way) for way in found]
    return list(dict.fromkeys(found))


def is_money(text: str) -> bool:
    """Whether the text is a currency's sign and then an amount."""
    return bool((match := _NUMBER.fullmatch(text)) and match["money"])


def aloud_scaled(text: str, scale: str, language: str) -> list[str]:
    """The readings of money before a word such as "million", which goes before the currency."""
    reader = _Reader(language)
    unit = reader.money(Decimal(100), text[0])[0].split()[-1]
    return [f"{way} {scale} {unit}" for way in aloud(text[1:], language)]


class _Reader:
    def __init__(self, language: str) -> None:
        self.language, self.is_english = language, language.startswith("en")

    def say(self, value: Any, kind: str = "cardinal", **options: Any) -> str:
        """Nothing where the language has no such reading."""
        from num2words import num2words

        try:
            return str(num2words(value, lang=self.language, to=kind, **options))
        except Exception:  # Each language refuses with an error of its own choosing.
            return ""

    def ways(self, text: str) -> Iterator[str]:
        if text in _SIGNS:
            yield _SIGNS[text].get(self.language.partition("_")[0], "")
        elif match := _TIME.fullmatch(text):
            yield from self.time(*map(int, match.groups()))
        elif match := _FRACTION.fullmatch(text):
            yield from self.fraction(*map(int, match.groups()))
        elif match := _NUMBER.fullmatch(text):
            ways = [way for way in self.number(match) if way]
            minus = self.say(-1).removesuffix(self.say(1)) if match["minus"] else ""
            yield from (minus + way for way in ways)

    def number(self, match: re.Match[str]) -> Iterator[str]:
        digits = match["digits"]
        for whole, fraction in self.values(digits):
            if sign := match["money"] or match["after"]:
                yield from self.money(Decimal(f"{whole or 0}.{fraction or 0}"), sign)
            elif fraction:
                yield from self.decimal(whole, fraction)
            elif match["ordinal"]:
                yield self.say(int(whole), "ordinal")
            elif match["plural"]:
                yield self.plural(next(self.integer(whole, digits), ""))
            else:
                yield from self.integer(whole, digits)
                if 0 < int(whole) <= _LAST_DAY and not match["minus"]:
                    yield self.say(int(whole), "ordinal")

    def values(self, digits: str) -> Iterator[tuple[str, str]]:
        """The digits before and after the point, under each way of writing that fits."""
        styles = [(",", "."), (".", ",")]
        for group, point in styles if self.is_english else styles[::-1]:
            pattern = (
                rf"([1-9]\d{{0,2}}(?:\{group}\d{{2,3}})*\{group}\d{{3}}|\d*)(?:\{point}(\d+))?"
            )
            if match := re.fullmatch(pattern, digits):
                yield match[1].replace(group, ""), match[2] or ""
                if self.is_english or digits.isdecimal():
                    return

    def integer(self, whole: str, typed: str) -> Iterator[str]:
        value, is_plain = int(whole), whole == typed
        if len(whole) <= _LONGEST_NUMBER and not (len(whole) > 2 and int(whole[0]) == 0):
            if is_plain and len(whole) == 4:
                yield self.say(value, "year")
            yield self.say(value)
            if self.is_english and is_plain and len(whole) in (3, 4) and value // 100 % 10:
                yield self.say(value, "year")
                yield f"{self.say(value // 100)} hundred {self.rest(value % 100)}"
        if is_plain or len(whole) > _LONGEST_NUMBER:
            yield from self.one_by_one(whole)

    def rest(self, value: int) -> str:
        return f"and {self.say(value)}" if value else ""

    def one_by_one(self, digits: str) -> list[str]:
        spelt = " ".join(self.say(int(digit)) for digit in digits)
        return [spelt, spelt.replace("zero", "oh")] if self.is_english else [spelt]

    def decimal(self, whole: str, fraction: str) -> Iterator[str]:
        yield self.say(Decimal(f"{whole or 0}.{fraction}")) if whole and int(fraction[-1]) else ""
        half = self.say(Decimal("2.5"))
        point = half.removeprefix(self.say(2)).removesuffix(self.say(5))
        befores = [self.say(int(whole or 0))] + [""] * (not int(whole or 0))
        # Some languages have no word for the point, and count tenths.
        for before in befores if half == f"{self.say(2)}{point}{self.say(5)}" else ():
            yield from (f"{before}{point}{after}" for after in self.one_by_one(fraction))
            if int(fraction[0]) and len(fraction) == 2:
                yield f"{before}{point}{self.say(int(fraction))}"

    def plural(self, way: str) -> str:
        return re.sub("y$", "ie", way) + "s" if self.is_english and way else way

    def money(self, amount: Decimal, sign: str) -> list[str]:
        """num2words always gives the cents, so its words are cut at the name of the currency."""
        from num2words import CONVERTER_CLASSES

        code, whole, cents = _CURRENCIES[sign], int(amount), round(amount % 1 * 100)
        full = self.say(float(amount), "currency", currency=code).replace(" sterling", "")
        forms = getattr(CONVERTER_CLASSES[self.language], "CURRENCY_FORMS", {}).get(code, [()])[0]
        names = "|".join(re.escape(form.split()[0]) for form in forms if isinstance(form, str))
        bare = f"{self.say(whole)} {self.say(cents) if cents else ''}"
        if not (match := re.fullmatch(rf"(.* (?:{names}))\b(.*)", full)):
            return [bare]
        if not cents:
            return [match[1], bare]
        if not whole:
            return [match[2].lstrip(", "), full]
        joined = full.replace(match[2], f" and{match[2][1:]}") if self.is_english else full
        return [full, joined, f"{match[1]} {self.say(cents)}", bare]

    def time(self, hours: int, minutes: int) -> Iterator[str]:
        hour = self.say(hours)
        yield f"{hour} {self.say(minutes)}" if minutes else hour
        if self.is_english and minutes < 10:
            yield f"{hour} oh {self.say(minutes)}" if minutes else f"{hour} o'clock"

    def fraction(self, above: int, below: int) -> Iterator[str]:
        parts = [self.say(below, "ordinal")]
        if self.is_english:
            parts = {2: ["halve" if above > 1 else "half"], 4: ["quarter", *parts]}.get(
                below, parts
            )
            parts = [part + "s" * (above > 1) for part in parts]
        counts = [self.say(above)] + ["a"] * (self.is_english and above == 1)
        yield from (f"{count} {part}" for count in counts for part in parts)
        yield f"{self.say(above)} {self.say(below)}"

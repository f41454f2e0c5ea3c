"""The names of the days of the week. Days count from 0 on Monday."""

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_GERMAN = ("montag", "dienstag", "mittwoch", "donnerstag", "freitag", "samstag", "sonntag")
_JAPANESE = "月火水木金土日"
_KOREAN = "월화수목금토일"
_CHINESE = "一二三四五六日"  # Each follows a word for "week".
_FEWEST_LETTERS = 2

_EAST_ASIAN = {
    form.format(sign): day
    for signs, forms in (
        (_JAPANESE, ("{}", "{}曜", "{}曜日")),
        (_KOREAN, ("{}", "{}요일")),
        (_CHINESE, ("星期{}", "周{}", "週{}")),
    )
    for day, sign in enumerate(signs)
    for form in forms
}


def weekday_named(word: str) -> int | None:
    """The day of a name, or of at least two of its first letters. Any other word gives None."""
    if word in _EAST_ASIAN:
        return _EAST_ASIAN[word]
    word = word.lower()
    days = {day for names in (WEEKDAYS, _GERMAN) for day, name in enumerate(names) if name.startswith(word)}
    return days.pop() if len(word) >= _FEWEST_LETTERS and len(days) == 1 else None

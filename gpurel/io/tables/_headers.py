"""From a column's header to the quantity, unit and device that it names."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache

from gpurel.io._quantities import QUANTITIES
from gpurel.io._units import conversion, foreign, is_unit

NAMED, QUALIFIED, VAGUE, GUESSED = range(4)

_LONGEST = 120
_BRACKETS = re.compile(r"[\[({<]([^\[\](){}<>]*)[\])}>]")
_DEVICE = (
    r"(igbt|diode|fwd|mosfet|fet|switch|sw|transistor|chip|die|device) ?\d*[a-z]?|[tdsq] ?\d+[a-z]?"
)
# What stands in brackets without being a unit.
_QUALIFIER = re.compile(
    rf"(?i){_DEVICE}|rms|peak|pk|avg|mean|max|sim\w*|meas\w*|est\w*|local.*|utc.*|gmt.*|iso.*|cet"
    r"|[a-z]{1,3}[sd]t|(high|low)\W?side|upper|lower|phase \w|.*(yy|dd|jj|hh|h:m|mm:).*|.*=.*"
    r"|(yes|y|true|1|0|f) ?/ ?\w+"
)
_BEFORE_UNIT = re.compile(r"(?i:[\s_]in[\s_])|\s*[/,]\s*|[\s_.-]+|(?=[°℃℉%])|(?<=[a-z])(?=[A-Z])")
# A header that is only a unit, such as "rpm" or "seconds", names one of these.
_BY_UNIT = ("time", "speed", "vehicle_speed", "energy")
_NOT_A_CHIP = re.compile(
    r"(^| )(t ?)?(amb\w*|air|case|(heat ?)?sink|hs|cool\w*|water|fluid|oil|inlet|outlet|ntc|base"
    r"\w*|board|pcb|room|cabinet|outdoor|outside|dew|bulb|cell|module|panel|batt\w*|motor|winding"
    r"|cap|capacitor|kühl\w*|umgebung\w*|gehäuse\w*|\d+ ?m)(temp\w*)?\d*( |$)"
)
_NOT_A_READING = re.compile(
    r"\b(limit|rated|ref|set ?point|flag|error|err|status|source|uncert\w*|std|rise|delta|δ"
    r"|swing|ripple|range|diff|rate|factor)\b"
)
# What loggers add to a name without changing its meaning: "Tower dry bulb temp 2 avg".
_ADDITIONS = re.compile(
    r"\b(\d+|avg|ave|average|mean|meas(ured)?|act(ual)?|value|sensor|tower|station|met|site|plant"
    r"|inv(erter)? ?\d*|wtg? ?\d*|turbine|nacelle|lv|grid|utc|gmt"
    r"|vent|cor|calc|corr|band|platform)\b"
)
_GLUED = re.compile(r"((?i:kwh?|kvar?|knm|degf|rpm|kmh|mph)|(?<=[a-z])MW)(?![a-z])")  # as in pwrkw
_FULL_WIDTH = str.maketrans("（）［］【】", "()[][]")
_SUMMARY = re.compile(r"(total|sum|min|max|mean|avg|average|rms|peak)( |$)")


@dataclass(frozen=True)
class Match:
    """One way to read a header. A lower `rank` is a surer one."""

    rank: int
    unit: str = ""
    device: str = ""


@lru_cache(maxsize=4096)
def words(text: str) -> str:
    """Lower-case words with single spaces: "T_j,Max" gives "t j max"."""
    text = unicodedata.normalize("NFKC", text.replace("∆", "Δ")).lower()
    return " ".join(re.findall(r"[^\W_]+", text))


@cache
def _pattern(names: str) -> str:
    return names.replace("TEMP", "(temp(erature?|eratura|érature)?)").replace(" ", " ?")


@lru_cache(maxsize=1 << 14)
def _is_one_of(text: str, names: str) -> bool:
    return bool(names and re.fullmatch(_pattern(names), text))


@lru_cache(maxsize=4096)
def _splits(header: str) -> tuple[tuple[str, str, bool], ...]:
    """Each (name, unit, whether that is marked as a unit) that a header could be."""
    header = re.sub(r"(?i)^V\((tv?j.*)\)$", r"\1", header.strip()[:_LONGEST])  # a SPICE node
    header = header.translate(_FULL_WIDTH)

    def names(text: str) -> list[str]:
        return [text, _BRACKETS.sub(lambda g: " " if _QUALIFIER.fullmatch(g[1]) else g[0], text)]

    groups = [g for g in _BRACKETS.finditer(header) if not _QUALIFIER.fullmatch(g[1].strip())]
    if groups:
        last = ([g for g in groups if is_unit(g[1])] or groups)[-1]
        rest = f"{header[: last.start()]} {header[last.end() :]}"
        return tuple((name, last[1].strip(), True) for name in names(rest))
    found = [(name, "", False) for name in names(header)]
    if first := re.fullmatch(r"(?i)(kwh)[\W_]*(\w+)", header):  # as in kWhDelivered
        found.append((first[2], first[1], False))
    for cut in _BEFORE_UNIT.finditer(header):
        name, unit = header[: cut.start()], header[cut.end() :]
        marked = words(cut[0]) == "in" or "/" in cut[0] or unit.lower().startswith(("°", "deg"))
        if name and unit and name.count("(") == name.count(")"):
            found.append((name, unit, marked and not _QUALIFIER.fullmatch(unit)))
    return tuple(found)


@lru_cache(maxsize=4096)
def _inner_splits(header: str) -> tuple[tuple[str, str, bool], ...]:
    """As `_splits`, for each unit that stands among the words, as in "power_kw_12"."""
    header = header.strip()[:_LONGEST].translate(_FULL_WIDTH)
    if any(is_unit(group) for group in _BRACKETS.findall(header)):
        return ()
    header = _BRACKETS.sub(lambda g: g[0] if _QUALIFIER.fullmatch(g[1]) else " ", header)
    parts = list(re.finditer(r"[^\s_,:;.()\[\]-]+", header))
    found = []
    for length in (3, 2, 1):
        for first, last in zip(parts, parts[length - 1 :], strict=False):
            unit = header[first.start() : last.end()]
            name = f"{header[: first.start()].removesuffix(' in ')} {header[last.end() :]}"
            if is_unit(unit) and unit not in ("1", "-") and (first.start() or len(unit) > 1):
                found.append((name, unit, False))
    return tuple(found)


def _device(name: str, names: str) -> str | None:
    """What is left of `name` beside one of `names`, in the user's own spelling."""
    text, pattern = words(name), _pattern(names)
    found = (
        re.fullmatch(rf"({pattern})(?P<rest>( .*|\d.*|{_DEVICE})?)", text)
        or re.fullmatch(rf"(?P<rest>.* |{_DEVICE})({pattern})", text)
        or re.fullmatch(rf"(?P<rest>.* )({pattern})(?P<more> .*)", text)
    )
    if found is None:
        return None
    rest = words(found["rest"] + (found.groupdict().get("more") or ""))
    spelt = list(re.finditer(r"[\W_]*".join(map(re.escape, rest.split())), name, re.IGNORECASE))
    if not rest or not spelt:
        return rest
    return spelt[-1 if found.start("rest") else 0][0]


def stated_unit(header: str, dimension: str) -> str:
    """The unit in a header that the user has named: a known one, or one marked as a unit."""
    splits = _splits(header) + _inner_splits(header)
    known = [unit for _, unit, _ in splits if unit and conversion(unit, dimension)]
    marked = [unit for _, unit, sure in splits if sure or foreign(unit)]
    alone = [header] if len(header) > 2 and conversion(header, dimension) else []
    glued = [found[0] for found in _GLUED.finditer(header)]
    return next(iter(known + marked + alone + glued), "")


def _other_temperature(name: str) -> bool:
    text = words(name)
    others = ("ambient", "case", "delta_t", "swing")
    named = any(match(name, other) for other in others)
    return named or bool(_NOT_A_CHIP.search(text) or _NOT_A_READING.search(text))


def _device_match(name: str, unit: str, key: str) -> Match | None:
    """A header that holds a device's name beside the quantity's, or beside only its unit."""
    quantity, text = QUANTITIES[key], words(name)
    device, rank = _device(name, quantity.names), NAMED
    if device is None and quantity.vague:
        device, rank = _device(name, quantity.vague), VAGUE
    if device is not None and _NOT_A_READING.search(words(device)):
        return None
    is_device = re.search(rf"(^| )({_DEVICE})( |$)", words(device or name))
    if key == "tj" and rank == VAGUE:
        if _other_temperature(name):
            return None
        if re.fullmatch(_DEVICE, text) or (is_device and device is None and unit):
            return Match(VAGUE, unit, name.strip(" _"))
        if not is_device and (unit or (device and "temp" in text)):
            return Match(GUESSED, unit, device or name.strip(" _"))
    if device is None or (not is_device and (rank == VAGUE or key == "device_current")):
        return None
    return Match(GUESSED if _SUMMARY.match(words(device)) else rank, unit, device)


def _name_match(name: str, unit: str, key: str) -> Match | None:
    """How a header without its unit reads as `key`. `unit` is one that suits `key`, or ""."""
    quantity, text = QUANTITIES[key], words(name)
    if _is_one_of(text, quantity.names):
        return None if key == "device_current" else Match(NAMED, unit)
    if _is_one_of(text, quantity.vague) or (unit and _is_one_of(text, quantity.with_unit)):
        return None if key == "loss" else Match(VAGUE, unit)
    if quantity.per_device:
        return _device_match(name, unit, key)
    if (bare := " ".join(_ADDITIONS.sub("", text).split())) != text and len(bare) > 1:
        if _is_one_of(bare, quantity.names):
            return Match(QUALIFIED, unit)
        if _is_one_of(bare, quantity.vague) and key != "time":
            return Match(GUESSED, unit)
    return None


@lru_cache(maxsize=1 << 14)
def match(header: str, key: str, unit_row: str = "") -> Match | None:
    """How `header`, with `unit_row` beneath it, reads as the quantity `key`, if it does."""
    quantity = QUANTITIES[key]
    splits = [
        (name, unit, marked) for name, unit, marked in _splits(header) if unit or not unit_row
    ]
    if unit_row:
        splits += [(name, unit_row, True) for name, unit, _ in _splits(header) if not unit]
    bracketed = any(is_unit(group) for group in _BRACKETS.findall(header))
    # Brackets can be part of a name, as in G(h) and cos(phi); but T (C) is not T_c.
    if (not bracketed or quantity.dimension == "irradiance") and _is_one_of(
        words(header), quantity.names
    ):
        splits = [(header, unit_row, True)]
    elif key == "tj" and not bracketed and _is_one_of(words(header), QUANTITIES["case"].names):
        return None

    # In a device's name, a letter that would change nothing as a unit is rather its phase.
    splits += [
        split
        for split in _inner_splits(header)
        if len(split[1]) > 1
        or not quantity.per_device
        or conversion(split[1], quantity.dimension) != (0, 1)
    ]
    for name, unit, marked in splits:
        found = conversion(unit, quantity.dimension) and _name_match(name, unit, key)
        if found and (marked or found.rank < GUESSED or len(unit) > 1):
            return found
    # A unit of the wrong kind is kept, to be refused if the column is needed. But under a name
    # that several quantities share, such as "speed", it shows that another one is meant.
    wrong = [(name, unit) for name, unit, marked in splits if marked and unit]
    for name, unit in wrong or [(name, unit) for name, unit, _ in splits if not unit]:
        found = _name_match(name, "", key)
        if found and not (is_unit(unit) and (found.rank > NAMED or key == "load")):
            return Match(found.rank, unit, found.device)
    if len(header) > 2 and key in _BY_UNIT and conversion(header, quantity.dimension):
        return Match(GUESSED, header)
    return None


def quantities_in(header: str) -> Iterator[str]:
    """The quantities that a header could name."""
    return (key for key in QUANTITIES if header and match(header, key))


# For each quantity that one chip may have several columns of: the words for each such part.
_PARTS = {
    "loss": {
        "conduction": "p?cond?|conduction|on ?state|durchlass",
        "switching": "p?sw|switching|turn ?(on|off)|p?(on|off|rr|rec)|(reverse )?recovery|schalt",
        "": "total|p?tot|sum",
    },
    "device_current": {"mean": "avg|average|mean", "rms": "rms|eff"},
}


def part_of(header: str, device: str, key: str) -> tuple[str, str]:
    """Which part of a chip's loss or current a column holds, if any, and the chip's bare name."""
    for part, names in _PARTS.get(key, {}).items():
        word = re.compile(rf"(?i)(?<![^\W_])({names.replace(' ', '[ _-]')})(?![^\W_])")
        if word.search(header):
            bare = re.sub(r"^[\W_]+|[\W_]+$", "", word.sub("", device))
            spelt = re.search(re.escape(bare), header, re.IGNORECASE) if bare.islower() else None
            return part, spelt[0] if spelt else bare
    return "", device

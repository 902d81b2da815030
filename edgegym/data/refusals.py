"""What to tell the user when a file's columns cannot be settled."""

from edgegym.common.errors import shown
from edgegym.data.choices import Choices, Columns
from edgegym.data.hints import Reading, familiar_columns, from_one, readings_of, times_of
from edgegym.data.kinds import Kind
from edgegym.data.known import ByColumns
from edgegym.data.weighing import Weighing


def what_is_found(file: Weighing) -> str:
    if file.bare.header is not None:
        return f"the columns are {shown(file.bare.header)}"
    first_row = [text for c in range(file.bare.width) for text in file.probe.text(c).head(1)]
    return f"line {file.bare.first_line} reads {shown(first_row)}"


def unsettled(file: Weighing, kinds: list[tuple[Kind, Choices]]) -> str:
    """Offer the readings that the values allow. Where they allow many, guess none."""
    kind, choices = kinds[0]
    wanted = ", or ".join(" and ".join(roles) for roles in kind.required)
    sentences = [f"cannot tell which column is {wanted}: {what_is_found(file)}."]
    offers = [
        f"{own.typed(from_one(reading))} if it holds {_in_order(reading)}"
        for one, own in kinds
        for reading in _readings(file, one, own)
    ]
    if offers:
        return f"{sentences[0]} Add {'; or '.join(offers)}."
    times = times_of(file.probe, _given(file, kind, choices)) if "time" in kind.headings else {}
    if times:
        sentences.append(f"Column {times['time'] + 1} looks like the time.")
    sentences.append(f"Name the columns: {blank_form(kind, choices)}")
    sentences += [f"For {one.name}, the setting is {own.option}." for one, own in kinds[1:]]
    return " ".join(sentences)


def _given(file: Weighing, kind: Kind, choices: Choices) -> Reading:
    numbered = {r: n - 1 for r, n in choices.columns.items() if isinstance(n, int)}
    given = familiar_columns(file.bare.header, kind) | numbered
    return {role: index for role, index in given.items() if 0 <= index < file.bare.width}


def _readings(file: Weighing, kind: Kind, choices: Choices) -> list[Reading]:
    """Return them without the roles that the user has named, which cannot be given twice."""
    given = _given(file, kind, choices)
    known = [k for k in file.fitting(True) + file.fitting(None) if k.kind is kind]
    readings = [{role: n - 1 for role, n in one.columns.items()} for one in known]
    readings = [reading for reading in readings if given.items() <= reading.items()]
    return [
        {role: index for role, index in reading.items() if role not in choices.columns}
        for reading in readings or readings_of(file.probe, kind, given)
    ]


def _in_order(reading: Columns) -> str:
    return ", ".join(sorted(reading, key=reading.__getitem__))


def described(known: ByColumns) -> str:
    roles = ", ".join(f"{role} in column {number}" for role, number in known.columns.items())
    return f"the layout {known.name} ({roles})"


def several(fitting: list[ByColumns], wanted: Kind | None) -> str:
    offers = []
    for known in fitting:
        option = Choices(known.kind.option).typed({"layout": known.name})
        if wanted not in (None, known.kind):
            option = f"give the file as {known.kind.flags}"
        else:
            option = f"add {option}"
        offers.append(f"{option} if it is {known.kind.title} in {described(known)}")
    return f"the values fit {len(fitting)} layouts: {'; or '.join(offers)}."


def blank_form(kind: Kind, choices: Choices) -> str:
    needed = [role for role in kind.required[0] if role not in choices.columns]
    optional = [r for r in ("time", "user", "size", "end") if r in kind.headings.keys() - needed]
    likewise = f", and likewise any {', '.join(optional)}" if optional else ""
    form = choices.typed(dict.fromkeys(needed, "COLUMN"))
    return f"{form} (a heading, or a number from 1){likewise}."

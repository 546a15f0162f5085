"""Write annotations, each a (tier, start, end, text) in seconds, as ELAN and BORIS do."""

from xml.sax.saxutils import escape


def eaf(annotations, extra=""):
    slots, tiers = [], {}
    for number, (tier, start, end, label) in enumerate(annotations, 1):
        slots += [
            f'<TIME_SLOT TIME_SLOT_ID="{n}{number}" TIME_VALUE="{t * 1000:.0f}"/>'
            for n, t in (("s", start), ("e", end))
        ]
        tiers[tier] = tiers.get(tier, "") + (
            f'<ANNOTATION><ALIGNABLE_ANNOTATION ANNOTATION_ID="a{number}" TIME_SLOT_REF1="s{number}" TIME_SLOT_REF2='
            f'"e{number}"><ANNOTATION_VALUE>{escape(label)}</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION>'
        )
    body = "".join(f'<TIER TIER_ID="{tier}">{content}</TIER>' for tier, content in tiers.items())
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<ANNOTATION_DOCUMENT VERSION="3.0"><HEADER/>'
        f"<TIME_ORDER>{''.join(slots)}</TIME_ORDER>{body}{extra}</ANNOTATION_DOCUMENT>"
    )


FORMS = {
    "hh:mm:ss.ms": lambda s: f"00:{s // 60:02.0f}:{s % 60:06.3f}",
    "ss.msec": lambda s: str(round(float(s), 3)),
    "msec": lambda s: f"{s * 1000:.0f}",
    "PAL": lambda s: f"00:{s // 60:02.0f}:{int(s % 60):02}:{int(s % 1 * 25):02}",
}


def tabbed(rows):
    return "".join("\t".join(map(str, row)) + "\r\n" for row in rows)


def elan_text(annotations, forms=("hh:mm:ss.ms", "ss.msec"), duration=True, participant=("",), column_a_tier=False):
    kinds = ("Begin Time", "End Time", "Duration")[: 2 + duration]
    tiers = list(dict.fromkeys(tier for tier, *_ in annotations))
    rows = [[*(f"{kind} - {form}" for kind in kinds for form in forms), *tiers]] if column_a_tier else []
    for tier, start, end, label in annotations:
        times = [FORMS[form](time) for time in (start, end, end - start)[: len(kinds)] for form in forms]
        by_tier = [label if each == tier else "" for each in tiers]
        rows.append([*times, *by_tier] if column_a_tier else [tier, *participant, *times, label])
    return tabbed(rows)


def boris_aggregated(annotations, observation="walk 1"):
    header = (
        "Observation id,Total length,Time offset (s),Subject,Behavior,Behavior type,Start (s),Stop (s),Duration (s)"
    )
    rows = [[*header.split(","), "Image index start", "Image index stop", "Comment start", "Comment stop"]]
    for _, start, end, label in annotations:
        kind, length = ("POINT", "NA") if start == end else ("STATE", end - start)
        rows.append(
            [observation, 30, 0, "No focal subject", label, kind, start, end, length, "NA", "NA", "no FoG yet", ""]
        )
    return tabbed(rows)


def boris_tabular(annotations, preamble=True):
    """With a preamble as up to version 7, else as from version 8."""
    events = [(start, label, "POINT" if start == end else "START") for _, start, end, label in annotations]
    events += [(end, label, "STOP") for _, start, end, label in annotations if end > start]
    if preamble:
        head = [["Observation id", "walk 1"], [], ["Time offset (s)", 0.0], ["variable", "value"], []]
        head.append(["Time", "Media file path", "Total length", "FPS", "Subject", "Behavior", "Comment", "Status"])
        return tabbed([*head, *([time, "a.mp4", 30, 25, "", label, "", edge] for time, label, edge in sorted(events))])
    header = (
        "Observation id,Observation duration,Time offset (s),Media duration (s),Subject,Behavior,Behavior type,Time"
    )
    rows = [["walk 1", 30, 0, 30, "", label, edge, time] for time, label, edge in sorted(events)]
    return tabbed([header.split(","), *rows])

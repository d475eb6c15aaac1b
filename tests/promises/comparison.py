"""Which changes of the public surface would break a program that was written for a release."""

import json

WITHIN = " > "


def breaches(promised, today):
    """A sentence for each thing that was lost, has changed, or is newly required."""
    found = []
    for name, facts in promised.items():
        if name in today:
            found += [f"{name}: {change}." for change in _changes(facts, today[name])]
        elif _owner(name) in today or _owner(name) not in promised:  # else its owner is reported
            found.append(f"{name} is gone.")
    for name, facts in today.items():
        # A new optional table may have required columns, and a new command required arguments.
        if name not in promised and facts.get("required") and _owner(name) in promised:
            found.append(f"{name} is new, and is required.")
    return found


def _owner(name):
    return name.rpartition(WITHIN)[0]


def _changes(before, now):
    if now.get("required") and not before.get("required"):
        yield "it was optional, and is now required"
    for limit, sign in (("minimum", 1), ("maximum", -1)):
        if limit in now and (limit not in before or sign * now[limit] > sign * before[limit]):
            yield _change(limit, before, now)
    for fact, old in before.items():
        is_unused_default = fact == "default" and before.get("required")
        if fact in ("required", "minimum", "maximum") or is_unused_default:
            continue
        if isinstance(old, list) and fact != "default":
            yield from _losses(fact, old, now.get(fact, []))
        elif fact not in now or now[fact] != old:
            yield _change(fact, before, now)


def _change(fact, before, now):
    old, new = (json.dumps(facts[fact]) if fact in facts else "not set" for facts in (before, now))
    return f"'{fact}' was {old}, and is now {new}"


def _losses(fact, old, new):
    if lost := [item for item in old if item not in new]:
        yield f"its {fact} have lost {', '.join(map(str, lost))}"
    elif fact == "columns" and [column for column in new if column in old] != old:
        yield f"its columns are no longer in the order {', '.join(old)}"

"""Lists, assignments and ranges in the text of options."""

from wecc_symbolic.base.errors import InputError


def pair(flag: str, text: str) -> tuple[str, str]:
    name, sign, value = text.partition("=")
    if not (sign and name.strip()):
        raise InputError(f"{flag} takes NAME=VALUE, not {text!r}.")
    return name.strip(), value.strip()


def listed(texts: list[str] | None) -> list[str]:
    """The items of an option that may repeat, and may hold several between commas."""
    return [item.strip() for text in texts or () for item in text.split(",") if item.strip()]


def assignments(flag: str, texts: list[str] | None) -> dict[str, float]:
    """The numbers in options such as `--set H=0.1,P0=0.7`."""
    values = {}
    for item in listed(texts):
        if item.isdecimal():
            raise InputError(f"{flag} takes NAME=VALUE, not {item!r}. Write numbers with a decimal point.")
        name, text = pair(flag, item)
        try:
            values[name] = float(text)
        except ValueError:
            raise InputError(f"{flag} {name} must be a number, not {text!r}.") from None
    return values


def swept(texts: list[str] | None, most: int) -> dict[str, list[float]]:
    """The values in `--sweep H=0.1,0.2,0.4` or `--sweep H=0.1:0.3:5`."""
    import numpy as np

    from wecc_symbolic.base.values import range_ends, whole

    found: dict[str, list[float]] = {}
    name = ""
    for item in listed(texts):
        text = item
        if "=" in item or not name:
            name, text = pair("--sweep", item)
            if name in found:
                raise InputError(f"--sweep has {name} twice.")
        values = found.setdefault(name, [])
        if len(ends := range_ends(text)) == 3:
            values += np.linspace(ends[0], ends[1], whole(f"The count of {name}", ends[2], 1, most)).tolist()
            continue
        try:
            values.append(float(text))
        except ValueError:
            raise InputError(f"--sweep takes NAME=VALUE,VALUE,... or NAME=FROM:TO:COUNT, not {item!r}.") from None
    return found


def ranges(flag: str, texts: list[str] | None, form: str) -> dict[str, list[float]]:
    """The numbers in options such as `--fit H=0.1:0.3`, whose `form` is "NAME=LOW:HIGH"."""
    from wecc_symbolic.base.values import range_ends

    found = {}
    for item in listed(texts):
        name, _, numbers = item.partition("=")
        if len(values := range_ends(numbers)) != form.count(":") + 1:
            raise InputError(f"{flag} takes {form}, with decimal points, not {item!r}.")
        if name.strip() in found:
            raise InputError(f"{flag} has {name.strip()} twice.")
        found[name.strip()] = values
    return found

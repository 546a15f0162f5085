"""How the cells of a sweep are named: `lightgbm(num_leaves=7)`, and `lightgbm(tuned)`."""

TUNED = "(tuned)"


def short_key(key: str, among: list[str]) -> str:
    """The end of a swept key, as long as it must be to tell it from the others."""
    parts = key.split(".")
    others = [other for other in among if other != key]
    for length in range(1, len(parts)):
        end = ".".join(parts[-length:])
        if not parts[-length].isdigit() and not any(other.endswith(f".{end}") for other in others):
            return end
    return key

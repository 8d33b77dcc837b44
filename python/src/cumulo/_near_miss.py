from collections.abc import Iterable
from difflib import get_close_matches

# What people write in place of a name, where the spelling does not show it.
_MISTAKEN = {"auths": "authorizations", "label": "visibility", "username": "user", "from": "start", "to": "end"}


def known_names(given: str, known: Iterable[str]) -> str:
    """Ends the refusal of an unknown name: the names that there are, and the one that was probably meant."""
    names = {name.lower(): name for name in known}
    meant = get_close_matches(_MISTAKEN.get(given.lower(), given.lower()), names, n=1, cutoff=0.7)
    return f"only {', '.join(names.values())}" + (f". Did you mean {names[meant[0]]}?" if meant else "")

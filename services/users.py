"""Naming the person who acts, for the audit trail."""

import getpass


def current_user() -> str:
    """Return the login of whoever runs this process."""
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown"


def user_name(given: str | None) -> str:
    """Return the name that was given, in a form that can be stored, or else the login."""
    from ..infra.store.audit import storable

    return storable(given) or current_user()

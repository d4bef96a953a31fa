"""What quakefuse raises and warns of."""


class InputError(ValueError):
    """An input cannot be used. The message says where, what is wrong, and what to do."""


class QuakefuseWarning(UserWarning):
    """The result stands, but rests on something that the user should know."""

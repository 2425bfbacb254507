"""Faults that a user can mend. The command line prints them as one message and exits with 2."""


class WindagentError(Exception):
    """The base of every error about input. Its message names the cause and the fix.

    Example:
        >>> import windagent
        >>> try:
        ...     windagent.load_site("typo.yaml")
        ... except windagent.WindagentError as error:
        ...     print(error)
        cannot read the site file typo.yaml: No such file or directory
    """


class ConfigError(WindagentError):
    """The site file or a command's option is wrong."""


class DataError(WindagentError):
    """History or weather cannot be read, or there is too little of it."""


class FormatError(WindagentError):
    """Something that windagent stored is damaged, or comes from a newer release."""


class NewerFormatError(FormatError):
    """It comes from a newer release, so it is not damaged, and must not be mended."""


class InstallError(WindagentError):
    """A command needs a package that is not installed."""


class BadMessageError(WindagentError):
    """A message cannot be used, and is set aside whole."""

"""Faults that a user can mend. The command line prints them as one message and exits with 2."""


class WindagentError(Exception):
    """The base of every error that names its cause and its fix."""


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

"""What rtcvr raises on purpose. Every message is one line that names the cause and the remedy."""


class RtcvrError(Exception):
    """Base of all errors that the user can put right."""


class InputError(RtcvrError):
    """A file, stream or address is missing, damaged, ambiguous or beyond a limit."""


class ProtocolError(RtcvrError):
    """A protocol or option is not valid."""


class OutputError(RtcvrError):
    """Results cannot be written where they were asked for."""

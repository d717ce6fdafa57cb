"""How a run talks to whoever started it."""

from collections.abc import Sequence


class CancelledError(Exception):
    """Raised from `Feedback.progress` to stop a run."""


class Feedback:
    """Receives messages and progress. This one discards them; subclass it to listen."""

    def info(self, text: str) -> None:
        """Receive a derived value or a step taken."""

    def detail(self, text: str) -> None:
        """Receive a note on how the work is done, which few readers need. By default it counts as `info`."""
        self.info(text)

    def warn(self, text: str) -> None:
        """Receive something that was assumed or left out."""

    def progress(self, fraction: float) -> None:
        """Receive the share of the run that is done, from 0 to 1."""


class WithoutRepeats(Feedback):
    """Passes each message on only the first time."""

    def __init__(self, listener: Feedback) -> None:
        self._listener = listener
        self._said: set[str] = set()

    def info(self, text: str) -> None:
        if self._is_new(text):
            self._listener.info(text)

    def warn(self, text: str) -> None:
        if self._is_new(text):
            self._listener.warn(text)

    def progress(self, fraction: float) -> None:
        self._listener.progress(fraction)

    def _is_new(self, text: str) -> bool:
        is_new = text not in self._said
        self._said.add(text)
        return is_new


class Recorder(Feedback):
    """Keeps the messages, for someone else to pass on."""

    def __init__(self) -> None:
        self.infos: list[str] = []
        self.warnings: list[str] = []

    def info(self, text: str) -> None:
        self.infos.append(text)

    def warn(self, text: str) -> None:
        self.warnings.append(text)


class Phase(Feedback):
    """Maps one step's progress onto its share of the whole run."""

    def __init__(self, whole: Feedback, start: float, stop: float) -> None:
        """The step covers the progress of `whole` from `start` to `stop`, both from 0 to 1."""
        self._whole = whole
        self._start = start
        self._stop = stop

    def info(self, text: str) -> None:
        self._whole.info(text)

    def detail(self, text: str) -> None:
        self._whole.detail(text)

    def warn(self, text: str) -> None:
        self._whole.warn(text)

    def progress(self, fraction: float) -> None:
        self._whole.progress(self._start + fraction * (self._stop - self._start))


class KeepingWarnings(Phase):
    """Passes everything on, and keeps the warnings too."""

    def __init__(self, listener: Feedback) -> None:
        super().__init__(listener, 0, 1)
        self.warnings: list[str] = []

    def warn(self, text: str) -> None:
        self.warnings.append(text)
        super().warn(text)


def counted(count: int, noun: str) -> str:
    """Return a number with its noun, as "1 point" or "1,200 points". The noun must have a regular plural."""
    ending = "es" if noun.endswith("s") else "s"
    return f"{count:,} {noun}{'' if count == 1 else ending}"


def first_few(names: Sequence[str], limit: int = 5, total: int = 0) -> str:
    """List some names for a message, and count the rest. If `names` are not all of them, `total` says how many are."""
    unnamed = max(total, len(names)) - len(names[:limit])
    return ", ".join(names[:limit]) + (f" and {unnamed:,} more" if unnamed else "")

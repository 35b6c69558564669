"""The recent epochs by their time of day, so that a sentence finds its own, and a repeated time is known."""

from collections import OrderedDict
from itertools import islice

from ...protocol.nmea.sentence import Sentence
from .epoch import Epoch, key_of
from .times import Moment

REMEMBERED_EPOCHS = 256
"""That is 12 s at 20 epochs a second."""
REMEMBERED_SECONDS = 60
"""A time of day that lies further from the latest may be another day's."""


class RecentEpochs:
    """An epoch without a position is not among them, since its time may be made up."""

    def __init__(self) -> None:
        self._by_time: OrderedDict[float, Epoch] = OrderedDict()

    def add(self, moment: Moment) -> Epoch:
        epoch = Epoch(moment)
        self._by_time[moment.seconds] = epoch
        if len(self._by_time) > REMEMBERED_EPOCHS:
            self._by_time.popitem(last=False)
        return epoch

    def find(self, sentence: Sentence, moment: Moment, latest: Epoch, step: float) -> Epoch | None:
        """By the exact time, or else among the last few that lack this sentence, and may be giving other decimals."""
        epoch = self._by_time.get(moment.seconds)
        if epoch:
            return epoch
        for epoch in (latest, *islice(reversed(self._by_time.values()), 2)):
            if epoch.moment and key_of(sentence) not in epoch.sentences and moment.may_equal(epoch.moment, step):
                return epoch
        return None

    def forget_far_from(self, moment: Moment) -> None:
        while self._by_time:
            oldest = next(iter(self._by_time.values()))
            if oldest.moment and abs(moment.since(oldest.moment)) <= REMEMBERED_SECONDS:
                return
            self._by_time.popitem(last=False)

    def forget_all(self) -> None:
        self._by_time.clear()

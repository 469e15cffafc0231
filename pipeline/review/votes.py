"""The answers that one pair has had, and what they come to."""

from collections import Counter
from dataclasses import dataclass

from pipeline.results.verdicts import Answer
from pipeline.review.log import READINGS, UNNAMED, Decision, Round
from pipeline.review.shortlist import FIRST_SIGHT, Offer


@dataclass(frozen=True)
class Votes:
    standing: tuple[Decision, ...] = ()
    history: tuple[Decision, ...] = ()
    """Every decision, the replaced ones too."""

    def __bool__(self) -> bool:
        return bool(self.standing)

    def after(self, decision: Decision) -> "Votes":
        standing = tuple(earlier for earlier in self.standing if not _gives_way(earlier, decision))
        return Votes((*standing, decision), (*self.history, decision))

    @property
    def tied(self) -> bool:
        counts = sorted(Counter(decision.answer for decision in self.standing).values())
        return len(counts) > 1 and counts[-1] == counts[-2]

    @property
    def answer(self) -> Answer:
        """The majority's. The first holds while a third reading is due, and a lasting tie is unsure."""
        if len(self.standing) > 1 and not self.tied:
            return Counter(decision.answer for decision in self.standing).most_common(1)[0][0]
        return self.standing[0].answer if len(self.standing) == 1 or self._awaits_third else "unsure"

    def next_reading(self, offer: Offer) -> Round | None:
        """A surprising answer is read a second time, and a third if the two readings differ.

        A match among the candidates that are held back may stand for many records, so it always gets three.
        """
        if not self.standing:
            return "first"
        first, *others = self.standing
        lone_surprise = not others and first.effect != "corrects" and offer.surprises(first.answer)
        heavy = len(others) == 1 and self.answer == "yes" and offer.depth > FIRST_SIGHT and offer.faint
        return self.free_reading() if lone_surprise or heavy or self._awaits_third else None

    def free_reading(self) -> Round | None:
        had = {decision.round for decision in self.standing}
        return next((round for round in READINGS if round not in had), None)

    @property
    def overturned(self) -> bool:
        """Whether later readings showed the first yes or no to be a slip."""
        return len(self.standing) > 2 and {self.standing[0].answer, self.answer} == {"yes", "no"}

    @property
    def _awaits_third(self) -> bool:
        return len(self.standing) == 2 and self.standing[0].round in READINGS and self.tied


NO_VOTES = Votes()


def _gives_way(earlier: Decision, later: Decision) -> bool:
    if later.effect == "corrects":
        return True
    if earlier.round != later.round:
        return False
    if earlier.reviewer == UNNAMED and later.effect == "joins":
        # Two sheets with no name may be two people's, but a name may also be added to the same answer.
        return earlier.answer == later.answer
    return later.effect == "replaces" or earlier.reviewer.casefold() == later.reviewer.casefold()

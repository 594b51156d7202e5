"""What happens in a person who follows a script, before any sensor sees it."""

from typing import NamedTuple

from rtcvr.simulation.breathing import Breathing, breathe
from rtcvr.simulation.lungs import Lungs, exchange_gas
from rtcvr.simulation.person import Person
from rtcvr.simulation.script import Script
from rtcvr.simulation.trials import Trial, perform_trials


class Body(NamedTuple):
    person: Person
    trials: tuple[Trial, ...]
    breathing: Breathing
    lungs: Lungs


def live(script: Script, person: Person) -> Body:
    trials = perform_trials(script, person)
    breathing = breathe(script, person, trials)
    return Body(person, trials, breathing, exchange_gas(script, person, breathing, trials))

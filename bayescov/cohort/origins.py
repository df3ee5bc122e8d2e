"""The events from which a cohort's time can be counted."""

from typing import Literal, NamedTuple

Origin = Literal[
    "infection",
    "peak",
    "first-positive",
    "symptoms",
    "enrolment",
    "diagnosis",
    "admission",
    "treatment",
]


class Event(NamedTuple):
    name: str
    axis: str
    # Roughly when it comes: this many days after infection, the first positive swab or symptoms.
    after: Literal["infection", "first-positive", "symptoms"]
    days: float = 0.0


EVENTS: dict[str, Event] = {
    "infection": Event("infection", "infection", "infection"),
    "peak": Event("the peak", "assumed infection", "infection"),
    "first-positive": Event("the first positive swab", "first positive swab", "first-positive"),
    "symptoms": Event("symptom onset", "symptom onset", "symptoms"),
    "enrolment": Event("enrolment", "enrolment", "first-positive"),
    "diagnosis": Event("diagnosis", "diagnosis", "symptoms"),
    "admission": Event("admission to hospital", "admission", "symptoms", 5.0),
    "treatment": Event("the start of treatment", "start of treatment", "symptoms", 2.0),
}


def days_since_infection(origin: str, first_positive: float = 3.0, symptoms: float = 5.0) -> float:
    """A first guess at time 0, given the usual days from infection to those two events."""
    event = EVENTS[origin]
    return event.days + {"first-positive": first_positive, "symptoms": symptoms}.get(event.after, 0)

"""`dataset=simulated`: who is in the cohort, and where they were recorded."""

import zlib
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from tinnibench.datasets.channels import montage_names
from tinnibench.datasets.cohort import Cohort, Recording
from tinnibench.datasets.dataset import Dataset
from tinnibench.datasets.simulator.brain import SimulatedSite, SimulatedSource


class _Equipment(NamedTuple):
    montage: str
    sfreq: float
    gain: float
    mains: float


_EQUIPMENT_BY_SITE = {
    "a": _Equipment("ten_twenty", sfreq=250.0, gain=1.0, mains=50.0),
    "b": _Equipment("biosemi32", sfreq=256.0, gain=1.5, mains=60.0),
    "c": _Equipment("sixteen", sfreq=200.0, gain=0.7, mains=60.0),
    "d": _Equipment("biosemi64", sfreq=500.0, gain=1.0, mains=50.0),
    "e": _Equipment("GSN-HydroCel-128", sfreq=250.0, gain=1.2, mains=50.0),
}
_SIDES = ("left", "right", "bilateral")

_MEAN_AGE = 42
_AGE_SD = 9
_LEAST_AGE = 18.0
_YEARS_PER_EFFECT_SIZE = 15  # under `effect=age`
_MEAN_HEARING_LOSS = 20
_HEARING_LOSS_SD = 8
_SEVERITY_RANGE = (0.7, 1.3)  # a patient's factor on the effect's size

# The Tinnitus Handicap Inventory (THI) and the loudness, in this order, rise in a line with the severity.
_SEVERITY_WITHOUT_SYMPTOMS = 0.5
_SYMPTOM_SLOPES = np.array([90, 10])
_SYMPTOM_SDS = (8, 2)
_SYMPTOM_MAXIMA = (100, 10)


class _Participant(NamedTuple):
    attributes: dict[str, str]
    """Their row of the participants table."""
    effect_size: float
    side: str | None
    """The side of the tinnitus; None for a control."""


class Simulated(Dataset):
    """A simulated cohort with a known effect, to test a method on. Its results say nothing about tinnitus.

    Each person's EEG comes from sources in a spherical head: microstates, rhythms and a 1/f background, with blinks,
    mains hum and electrode noise. Their traits stay the same in all their recordings, so a model can recognise
    people, as it can in real EEG. Equal settings give equal signals.

    Parameters
    ----------
    patients, controls : int
        The numbers of people with and without simulated tinnitus.
    seconds : float
        The length of each recording.
    conditions : tuple of {"eyes_open", "eyes_closed"}
        Each person has one recording in each.
    effect : {"microstates", "bandpower", "connectivity", "damping", "age", "none"}
        What differs in patients: microstate A is longer and D shorter; alpha is weaker, and theta and beta
        stronger; two temporal sources are coupled on the side of the tinnitus; or the rhythms die away faster.
        ``"age"`` instead changes the band power with age, in both groups alike.
    effect_size : float
        0.3 is subtle, 1 clear, 3 or 4 large. It is larger in patients with more severe tinnitus.
    individuality : float
        How much people's traits differ. With 0, only the effect and noise tell them apart.
    age_gap : float
        By how many years patients are older on average.
    site : {"a", "b", "c", "d", "e"}
        Other people on other equipment: 19, 32, 16, 64 or 128 channels.
    montage : str, optional
        ``"sixteen"``, ``"ten_twenty"`` or one of MNE's montages, in place of the site's.
    sfreq, gain : float, optional
        A sampling rate in Hz and an amplifier gain, in place of the site's.
    alpha_hz : float
        The mean alpha frequency, in Hz. The other rhythms follow it.
    seed : int
        Draws the people and their signals.

    Notes
    -----
    It also takes the settings of every `Dataset`, such as `exclude`.

    Examples
    --------
    >>> from tinnibench.datasets.simulator.dataset import Simulated
    >>> cohort = Simulated(patients=2, controls=1, seconds=4, effect="bandpower").find("simulated")
    >>> len(cohort.recordings)
    6
    >>> recording = cohort.recordings[0]
    >>> recording.subject, recording.condition
    ('sim-001', 'eyes_open')

    A signal is simulated when it is loaded. It is (channels, samples), in volts:

    >>> signal = recording.source.load()
    >>> signal.data.shape, signal.sfreq
    ((19, 1000), 250.0)
    """

    patients: int = Field(20, ge=0)
    """How many people have simulated tinnitus."""
    controls: int = Field(20, ge=0)
    """How many people have no tinnitus."""
    seconds: float = Field(60.0, gt=0)
    """The length of each recording."""
    conditions: tuple[Literal["eyes_open", "eyes_closed"], ...] = Field(("eyes_open", "eyes_closed"), min_length=1)
    """Each person has one recording in each of these."""
    effect: Literal["none", "microstates", "bandpower", "connectivity", "damping", "age"] = "microstates"
    """What differs in patients. `age` instead lets the EEG change with age, in both groups alike."""
    effect_size: float = Field(1.0, ge=0)
    """0.3 is subtle, 1 clear, 3 or 4 large."""
    individuality: float = Field(1.0, ge=0)
    """How much people's EEG differs from one person to the next."""
    age_gap: float = 0.0
    """By how many years patients are older."""
    site: Literal["a", "b", "c", "d", "e"] = "a"
    """Other people on other equipment: 19, 32, 16, 64 or 128 channels."""
    montage: str | None = None
    """`sixteen`, `ten_twenty` or one of MNE's montages, in place of the site's."""
    sfreq: float | None = Field(None, gt=0)
    """A sampling rate in place of the site's."""
    gain: float | None = Field(None, gt=0)
    """An amplifier gain in place of the site's."""
    alpha_hz: float = Field(10.0, gt=0)
    """The mean alpha frequency at this site; the other rhythms follow it."""
    seed: int = Field(0, ge=0)
    """Draws the people and their signals; follows the run's seed."""

    @property
    def simulated(self) -> bool:
        """Always true, so that results are marked as simulated."""
        return True

    def default_name(self, choice: str) -> str:
        """Return the dataset's name in results, which follows its site."""
        return "simulated" if self.site == "a" else f"simulated_{self.site}"

    def origin(self) -> str:
        """Return the site and the seed. Cohorts that share both give the same traits to the same ids."""
        return f"site {self.site} with seed {self.seed}"

    def find(self, name: str) -> Cohort:
        """Draw the people, and list their recordings. No signal is simulated yet.

        Parameters
        ----------
        name : str
            The dataset's name, which each recording carries.

        Returns
        -------
        Cohort
            A recording for each person and condition. Patients and controls are numbered in a random order. All
            have the attributes `group`, `age`, `sex`, `laterality`, `pitch` and `hearing_loss`; patients also have
            `thi` and `loudness`.
        """
        site = self._site()
        site_number = zlib.crc32(self.site.encode())  # a part of the seed, so that each site has other people
        cohort_seed = (self.seed, site_number)
        rng = np.random.default_rng(cohort_seed)
        # One entry for each person: the side of a patient's tinnitus, or None for a control. The sides take turns.
        patient_sides = [_SIDES[index % len(_SIDES)] for index in range(self.patients)]
        sides = patient_sides + [None] * self.controls
        shuffled_sides = [sides[index] for index in rng.permutation(len(sides))]
        distinct_conditions = list(dict.fromkeys(self.conditions))

        recordings = []
        for number, side in enumerate(shuffled_sides, start=1):
            subject = f"sim-{number:03d}"
            person_seed = (*cohort_seed, number)
            participant = self._draw_participant(rng, side)
            for condition in distinct_conditions:
                recording = Recording(
                    dataset=name,
                    subject=subject,
                    name=f"{subject}_{condition}",
                    source=self._source(site, person_seed, participant, eyes_open=condition == "eyes_open"),
                    condition=condition,
                    visit=None,
                    attributes=participant.attributes,
                )
                recordings.append(recording)
        return Cohort(tuple(recordings))

    def _site(self) -> SimulatedSite:
        """Return the site's equipment, with what the settings put in its place."""
        equipment = _EQUIPMENT_BY_SITE[self.site]
        channels, net = montage_names(self.montage if self.montage else equipment.montage)
        sfreq = equipment.sfreq if self.sfreq is None else self.sfreq
        gain = equipment.gain if self.gain is None else self.gain
        return SimulatedSite(channels, net, sfreq, gain, equipment.mains, self.alpha_hz)

    def _source(
        self, site: SimulatedSite, person_seed: tuple[int, ...], participant: _Participant, eyes_open: bool
    ) -> SimulatedSource:
        return SimulatedSource(
            site=site,
            person_seed=person_seed,
            take=int(eyes_open),
            seconds=self.seconds,
            eyes_open=eyes_open,
            individuality=self.individuality,
            effect=self.effect,
            size=participant.effect_size,
            side=participant.side,
            pair_gain=1 + self.effect_size / 2 if self.effect == "connectivity" else 1.0,
        )

    def _draw_participant(self, rng: np.random.Generator, side: str | None) -> _Participant:
        """Draw a person's attributes, and the size of the effect in them. `side` is None for a control.

        A patient's effect grows with a random severity, which also raises their symptom scores. A control has no effect.
        The exception is `effect=age`, under which the size follows from the age alone, in both groups.
        """
        is_patient = side is not None
        age_offset = self.age_gap / 2 if is_patient else -self.age_gap / 2
        age = max(_LEAST_AGE, rng.normal(_MEAN_AGE + age_offset, _AGE_SD))
        severity = rng.uniform(*_SEVERITY_RANGE)
        sex = str(rng.choice(["F", "M"]))
        hearing_loss = max(0.0, rng.normal(_MEAN_HEARING_LOSS, _HEARING_LOSS_SD))
        # These are drawn for controls too, so that a person's group does not change the random numbers of later people.
        symptoms = _draw_symptoms(rng, severity)

        attributes = {
            "group": "tinnitus" if is_patient else "control",
            "age": f"{age:.0f}",
            "sex": sex,
            "laterality": "none" if side is None else side,
            "pitch": "none",
            "hearing_loss": f"{hearing_loss:.0f}",
        }
        if is_patient:
            attributes |= symptoms  # adds `thi` and `loudness`, and replaces `pitch`

        if self.effect == "age":
            effect_size = self.effect_size * (round(age) - _MEAN_AGE) / _YEARS_PER_EFFECT_SIZE
        elif is_patient:
            effect_size = self.effect_size * severity
        else:
            effect_size = 0.0
        return _Participant(attributes, effect_size, side)


def _draw_symptoms(rng: np.random.Generator, severity: float) -> dict[str, str]:
    """Draw a patient's Tinnitus Handicap Inventory score (an even number up to 100), loudness (up to 10) and pitch."""
    means = (severity - _SEVERITY_WITHOUT_SYMPTOMS) * _SYMPTOM_SLOPES
    thi, loudness = np.clip(rng.normal(means, _SYMPTOM_SDS), 0, _SYMPTOM_MAXIMA)
    pitch = str(rng.choice(["low", "high"]))
    return {"thi": f"{2 * round(thi / 2)}", "loudness": f"{loudness:.0f}", "pitch": pitch}

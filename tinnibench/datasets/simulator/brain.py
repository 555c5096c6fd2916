"""One simulated person's EEG: their fixed traits, plus whatever effect is planted."""

from dataclasses import asdict, dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from tinnibench._support.arrays import Array
from tinnibench._support.cache import Cache
from tinnibench._support.files import digest
from tinnibench.datasets.channels import positions
from tinnibench.datasets.cohort import Signal
from tinnibench.datasets.mains import Mains
from tinnibench.datasets.simulator import head, sources

# Directions of the deep dipoles behind microstates A to D.
MICROSTATES = np.array([[0.8, 0.6, 0.2], [-0.8, 0.6, 0.2], [0.0, 1.0, 0.1], [0.0, 0.3, 1.0]])
_STATE_SECONDS = 0.09
# Name: place, frequency as a multiple of the alpha frequency, strength.
_RHYTHMS = {
    "left alpha": ((-0.25, -0.6, 0.2), 1.0, 2.2),
    "right alpha": ((0.25, -0.6, 0.2), 1.0, 2.2),
    "theta": ((0.0, 0.45, 0.5), 0.6, 1.8),
    "beta": ((0.0, -0.05, 0.65), 2.0, 1.3),
}
_DAMPING = 5.0  # per second
_BACKGROUND_SOURCES = 40


@dataclass(frozen=True)
class Site:
    channels: tuple[str, ...]
    net: str | None
    sfreq: float
    gain: float
    mains: float
    alpha_hz: float


@dataclass(frozen=True)
class SimulatedSource:
    site: Site
    person_seed: tuple[int, ...]
    take: int
    """Tells one person's recordings apart."""
    seconds: float
    eyes_open: bool
    individuality: float
    effect: str
    size: float
    """The size of the effect in this person; 0 for most controls."""
    side: str | None
    pair_gain: float = 1.0
    """Coupling ends at 1, so a larger effect makes the coupled sources stronger, in both groups alike."""

    @property
    def mains(self) -> Mains:
        return Mains(self.site.mains, "simulation")

    def fingerprint(self, cache: Cache) -> str:
        return digest(asdict(self))

    def load(self) -> Signal:
        site = self.site
        brain = _Brain(self)
        microvolts = brain.microstates() + brain.rhythms() + brain.temporal_pairs() + brain.background()
        data = (microvolts * brain.contacts() + brain.artefacts()) * site.gain * 1e-6
        return Signal(data, site.sfreq, site.channels, ((0, data.shape[1]),), net=site.net)


class _Brain:
    """`traits` draws what stays with a person, `chance` what differs between their recordings."""

    def __init__(self, source: SimulatedSource) -> None:
        self.source, self.sfreq = source, source.site.sfreq
        self.samples = round(source.seconds * self.sfreq)
        self.field = head.lead_field(source.site.channels, source.site.net)
        self.traits = np.random.default_rng([*source.person_seed, 0])
        self.chance = np.random.default_rng([*source.person_seed, 1 + source.take])
        self.alpha_hz = source.site.alpha_hz * self._factor(0.06)

    def _size(self, effect: str) -> float:
        return self.source.size if self.source.effect == effect else 0.0

    def _factor(self, spread: float) -> float:
        return float(np.exp(self.traits.normal() * spread * self.source.individuality))

    def _map(self, place: Array, direction: Array, tilt: float) -> Array:
        shift, turn = self.traits.normal(size=(2, 3)) * self.source.individuality
        unit = direction / np.linalg.norm(direction)
        return head.topography(self.field, place + 0.05 * shift, unit + tilt * turn)

    def _rhythm(self, hertz: float) -> Array:
        damping = _DAMPING * self._factor(0.1) * 4.0 ** self._size("damping")
        return sources.rhythm(self.chance, self.samples, self.sfreq, hertz, damping)

    def microstates(self) -> Array:
        """Four maps take turns in carrying one broad oscillation. The effect lengthens A and shortens D."""
        maps = np.array([self._map(np.array([0, 0, 0.2]), direction, 0.1) for direction in MICROSTATES])
        seconds = _STATE_SECONDS * np.array([self._factor(0.08) for _ in MICROSTATES])
        seconds *= 1.6 ** (self._size("microstates") * np.array([1, 0, 0, -1]))
        states = sources.state_sequence(self.chance, self.samples, self.sfreq, seconds)
        active = (states == np.arange(len(maps))[:, None]).astype(float)
        gates = uniform_filter1d(active, max(1, round(0.012 * self.sfreq)), axis=1)
        broad = sources.pink(self.chance, 1, self.samples, self.sfreq, 1.0)[0]
        carrier = self._rhythm(self.alpha_hz).real + 0.7 * broad
        return np.asarray(maps.T @ (gates * carrier) * 14.0 * self._factor(0.15))

    def rhythms(self) -> Array:
        """The band-power effect weakens alpha and strengthens theta and beta; age does the same."""
        change = 1.6 ** (self._size("bandpower") + self._size("age"))
        total = np.zeros((len(self.field), self.samples))
        for name, (place, multiple, usual) in _RHYTHMS.items():
            strength = usual * self._factor(0.2)
            if "alpha" in name:
                strength *= (0.8 if self.source.eyes_open else 1.8) / change
            else:
                strength *= change
            pattern = self._map(np.array(place), np.array(place), 0.3)
            total += np.outer(pattern * strength, self._rhythm(self.alpha_hz * multiple).real)
        return total

    def temporal_pairs(self) -> Array:
        """Two sources over each temporal lobe. On the side of the tinnitus, one lags the other by 60 degrees."""
        total = np.zeros((len(self.field), self.samples))
        for side, x in (("left", -0.62), ("right", 0.62)):
            coupled = self.source.side in (side, "bilateral")
            coupling = np.tanh(self._size("connectivity")) if coupled else 0.0
            leader, own = self._rhythm(self.alpha_hz), self._rhythm(self.alpha_hz)
            follower = coupling * np.exp(-1j * np.pi / 3) * leader + np.sqrt(1 - coupling**2) * own
            for y, course in ((0.3, leader), (-0.3, follower)):
                place = np.array([x, y, 0.1])
                total += np.outer(self._map(place, place, 0.15) * self._factor(0.1), course.real)
        return total * 3.0 * self.source.pair_gain

    def background(self) -> Array:
        """1/f sources whose places and strengths are the larger part of a person's fingerprint."""
        shared = np.random.default_rng(0)
        places = shared.choice(len(head.grid()), _BACKGROUND_SOURCES, replace=False)
        directions = shared.normal(size=(_BACKGROUND_SOURCES, 3))
        directions += self.traits.normal(size=directions.shape) * self.source.individuality
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        strengths = np.array([self._factor(0.6) for _ in places])
        patterns = np.einsum("csd,sd->cs", self.field[:, places], directions) * strengths
        courses = sources.pink(self.chance, len(places), self.samples, self.sfreq, 1.2 * self._factor(0.1))
        return np.asarray(1.2 * patterns @ courses)

    def contacts(self) -> Array:
        """(channels, 1): how much of the signal the skull and the contact let through at each electrode."""
        return np.array([[self._factor(0.15)] for _ in self.field])

    def artefacts(self) -> Array:
        """Blinks, mains hum and electrode noise."""
        site = self.source.site
        eyes = np.exp(6.0 * (positions(site.channels, site.net) @ np.array([0.0, 0.97, -0.24]) - 1))
        rate = (10.0 if self.source.eyes_open else 1.0) * self._factor(0.3)
        total = np.outer(eyes * 120.0, sources.blinks(self.chance, self.samples, self.sfreq, rate))
        if site.mains < self.sfreq / 2:  # an amplifier's anti-alias filter removes it otherwise
            hum = np.sin(2 * np.pi * site.mains * np.arange(self.samples) / self.sfreq)
            total += np.outer(self.chance.uniform(0.5, 3.0, len(eyes)), hum)
        noise = np.array([self._factor(0.3) for _ in eyes]) * np.sqrt(self.sfreq / 250)
        return np.asarray(total + noise[:, None] * self.chance.standard_normal(total.shape))

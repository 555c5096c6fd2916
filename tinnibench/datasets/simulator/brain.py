"""Simulate one person's EEG, from their fixed traits and the effect that is planted in them.

- A *trait* is a random factor around 1 that is the same in all of a person's recordings, such as the strength of their alpha.
- The *effect* is the known difference between patients and controls, such as `bandpower`.
- A *place* is (x, y, z) in head radii: x to the right, y to the nose, z up.
- A *map* is a source's (channels,) potential on the scalp, and a *course* is its (samples,) activity over time.
"""

from dataclasses import asdict, dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from tinnibench._support.arrays import Array
from tinnibench._support.cache import Cache
from tinnibench._support.files import digest
from tinnibench._support.random_streams import fixed_generator
from tinnibench.datasets.channels import positions
from tinnibench.datasets.cohort import Signal
from tinnibench.datasets.mains import Mains
from tinnibench.datasets.simulator import head, sources

_VOLTS_PER_MICROVOLT = 1e-6
_TRAITS_STREAM = 0
_FIRST_RECORDING_STREAM = 1
_PLACE_SD = 0.05  # between people, of a source's place

# What an effect of size 1 multiplies or divides by.
_DURATION_EFFECT = 1.6
_AMPLITUDE_EFFECT = 1.6
_DAMPING_EFFECT = 4.0

MICROSTATES = np.array([[0.8, 0.6, 0.2], [-0.8, 0.6, 0.2], [0.0, 1.0, 0.1], [0.0, 0.3, 1.0]])
"""The directions of the deep dipoles behind microstates A to D."""
_MICROSTATE_PLACE = np.array([0, 0, 0.2])
_MICROSTATE_EFFECT_SIGNS = np.array([1, 0, 0, -1])
_MICROSTATE_SECONDS = 0.09
_TRANSITION_SECONDS = 0.012
_MICROSTATE_STRENGTH = 14.0
_CARRIER_NOISE = 0.7  # the 1/f noise beside the alpha rhythm that microstates carry


class _Rhythm(NamedTuple):
    place: tuple[float, float, float]
    alpha_multiple: float
    """Its frequency over the person's alpha frequency."""
    strength: float


_RHYTHMS = (
    _Rhythm((-0.25, -0.6, 0.2), alpha_multiple=1.0, strength=2.2),  # left occipital alpha
    _Rhythm((0.25, -0.6, 0.2), alpha_multiple=1.0, strength=2.2),  # right occipital alpha
    _Rhythm((0.0, 0.45, 0.5), alpha_multiple=0.6, strength=1.8),  # frontal theta
    _Rhythm((0.0, -0.05, 0.65), alpha_multiple=2.0, strength=1.3),  # central beta
)
_ALPHA_GAIN_EYES_OPEN = 0.8
_ALPHA_GAIN_EYES_CLOSED = 1.8
_DAMPING = 5.0  # per second

# For each side, the places of the leading source and of the following one.
_TEMPORAL_PAIRS = {
    "left": ((-0.62, 0.3, 0.1), (-0.62, -0.3, 0.1)),
    "right": ((0.62, 0.3, 0.1), (0.62, -0.3, 0.1)),
}
_PAIR_LAG = np.exp(-1j * np.pi / 3)  # 60 degrees
_PAIR_STRENGTH = 3.0

_BACKGROUND_SOURCES = 40
_BACKGROUND_EXPONENT = 1.2
_BACKGROUND_STRENGTH = 1.2

_EYES_PLACE = np.array([0.0, 0.97, -0.24])
_BLINK_FALLOFF = 6.0  # how fast a blink fades with the angle from the eyes
_BLINK_MICROVOLTS = 120.0
_BLINKS_PER_MINUTE_EYES_OPEN = 10.0
_BLINKS_PER_MINUTE_EYES_CLOSED = 1.0
_HUM_MICROVOLTS = (0.5, 3.0)  # the least and the most in a channel
_NOISE_SFREQ = 250  # electrode noise is about 1 µV at this rate, and has the same density at others


@dataclass(frozen=True)
class SimulatedSite:
    """The equipment of a simulated site, and the mean alpha frequency of its people. Frequencies are in Hz."""

    channels: tuple[str, ...]
    net: str | None
    sfreq: float
    gain: float
    mains: float
    alpha_hz: float


@dataclass(frozen=True)
class SimulatedSource:
    """All that decides one simulated recording. Its fields make up the recording's fingerprint."""

    site: SimulatedSite
    person_seed: tuple[int, ...]
    take: int
    """The number of this recording among the person's recordings. It selects the recording's random numbers."""
    seconds: float
    eyes_open: bool
    individuality: float
    """Multiplies the spread of all traits between people."""
    effect: str
    size: float
    """The size of the effect in this person; 0 for most controls."""
    side: str | None
    """The side of the tinnitus: `left`, `right` or `bilateral`. None for a control."""
    pair_gain: float = 1.0
    """Multiplies the temporal sources in both groups. Coupling can't exceed 1, so a large effect needs stronger sources."""

    @property
    def mains(self) -> Mains:
        """The site's mains frequency, for `preprocess.notch=mains`."""
        return Mains(self.site.mains, "simulation")

    def fingerprint(self, cache: Cache) -> str:
        """Return a digest of the fields."""
        return digest(asdict(self))

    def load(self) -> Signal:
        """Simulate the recording, as one unbroken stretch. It is the same on every call."""
        site = self.site
        brain = _Brain(self)
        at_scalp = brain.microstates() + brain.rhythms() + brain.temporal_pairs() + brain.background()
        microvolts = at_scalp * brain.contacts() + brain.artefacts()
        volts = microvolts * site.gain * _VOLTS_PER_MICROVOLT
        return Signal(volts, site.sfreq, site.channels, segments=((0, volts.shape[1]),), net=site.net)


class _Brain:
    """Makes the parts of one recording, each as (channels, samples) microvolts.

    `person_rng` draws the traits that stay with a person, and `recording_rng` what differs between their recordings.
    Every signal depends on the order of these draws.
    """

    def __init__(self, source: SimulatedSource) -> None:
        self.source = source
        self.sfreq = source.site.sfreq
        self.samples = round(source.seconds * self.sfreq)
        self.channel_count = len(source.site.channels)
        self.lead_field = head.lead_field(source.site.channels, source.site.net)
        self.person_rng = np.random.default_rng([*source.person_seed, _TRAITS_STREAM])
        self.recording_rng = np.random.default_rng([*source.person_seed, _FIRST_RECORDING_STREAM + source.take])
        self.alpha_hz = source.site.alpha_hz * self._trait(spread=0.06)

    def _effect_size(self, effect: str) -> float:
        """Return this effect's size in the person: 0 unless it is the one that is planted."""
        return self.source.size if self.source.effect == effect else 0.0

    def _trait(self, spread: float) -> float:
        """Draw a personal factor around 1. `spread` is the SD of its logarithm between people."""
        return float(np.exp(self.person_rng.normal() * spread * self.source.individuality))

    def _traits(self, count: int, spread: float) -> Array:
        return np.array([self._trait(spread) for _ in range(count)])

    def _scalp_map(self, place: Array, direction: Array, tilt: float) -> Array:
        """Draw a source's (channels,) map in this person, whose source is shifted and turned a little at random.

        `place` and `direction` are the averages over all people. `tilt` is the standard deviation of the direction between people.
        """
        shift, turn = self.person_rng.normal(size=(2, 3)) * self.source.individuality
        unit_direction = direction / np.linalg.norm(direction)
        return head.topography(self.lead_field, place + _PLACE_SD * shift, unit_direction + tilt * turn)

    def _radial_map(self, place: tuple[float, float, float], tilt: float) -> Array:
        """Draw the map of a source that points away from the centre of the head."""
        return self._scalp_map(np.array(place), direction=np.array(place), tilt=tilt)

    def _oscillation(self, hertz: float) -> Array:
        """Draw a (samples,) complex rhythm. The damping effect makes it die away faster."""
        damping = _DAMPING * self._trait(spread=0.1) * _DAMPING_EFFECT ** self._effect_size("damping")
        return sources.rhythm(self.recording_rng, self.samples, self.sfreq, hertz, damping)

    def microstates(self) -> Array:
        """Simulate the four microstates A to D: fixed maps, of which one at a time is active.

        The active map is multiplied by a carrier, which is an alpha rhythm plus 1/f noise. The effect `microstates` makes state A
        last longer, and state D shorter.
        """
        # Each state's map, as (states, channels).
        maps = np.array([self._scalp_map(_MICROSTATE_PLACE, direction, tilt=0.1) for direction in MICROSTATES])
        state_weights = self._state_weights(n_states=len(maps))  # (states, samples)
        (noise,) = sources.pink(self.recording_rng, count=1, samples=self.samples, sfreq=self.sfreq, exponent=1.0)
        carrier = self._oscillation(self.alpha_hz).real + _CARRIER_NOISE * noise  # (samples,)
        courses = state_weights * carrier  # (states, samples)
        at_scalp = maps.T @ courses  # (channels, samples)
        return np.asarray(at_scalp * _MICROSTATE_STRENGTH * self._trait(spread=0.15))

    def _state_weights(self, n_states: int) -> Array:
        """Draw (states, samples) weights: 1 while a microstate is active, 0 while it is not, and fading in between."""
        mean_seconds = _MICROSTATE_SECONDS * self._traits(n_states, spread=0.08)  # (states,): how long each lasts
        signed_effect_sizes = self._effect_size("microstates") * _MICROSTATE_EFFECT_SIGNS  # above 0 for A, below for D
        mean_seconds *= _DURATION_EFFECT**signed_effect_sizes
        state_by_sample = sources.state_sequence(self.recording_rng, self.samples, self.sfreq, mean_seconds)

        is_active = state_by_sample == np.arange(n_states)[:, None]  # (states, samples)
        transition_samples = max(1, round(_TRANSITION_SECONDS * self.sfreq))
        # A moving average fades one state into the next.
        return np.asarray(uniform_filter1d(is_active.astype(float), transition_samples, axis=1))

    def rhythms(self) -> Array:
        """Simulate the alpha, theta and beta rhythms. Alpha is stronger with closed eyes.

        The effects `bandpower` and `age` both weaken alpha, and strengthen theta and beta by the same factor.
        """
        effect_factor = _AMPLITUDE_EFFECT ** (self._effect_size("bandpower") + self._effect_size("age"))
        alpha_gain = _ALPHA_GAIN_EYES_OPEN if self.source.eyes_open else _ALPHA_GAIN_EYES_CLOSED
        total = np.zeros((self.channel_count, self.samples))
        for rhythm in _RHYTHMS:
            strength = rhythm.strength * self._trait(spread=0.2)
            is_alpha = rhythm.alpha_multiple == 1
            if is_alpha:
                strength *= alpha_gain / effect_factor
            else:
                strength *= effect_factor
            scalp_map = self._radial_map(rhythm.place, tilt=0.3)
            course = self._oscillation(self.alpha_hz * rhythm.alpha_multiple)
            total += np.outer(scalp_map * strength, course.real)
        return total

    def temporal_pairs(self) -> Array:
        """Simulate two alpha sources over each temporal lobe: a leader and a follower.

        Without an effect, the two are independent. Under the effect `connectivity`, the follower on the side of the tinnitus is
        in part a copy of the leader with a phase lag. `coupling`, from 0 to 1, is the weight of that copy.
        """
        total = np.zeros((self.channel_count, self.samples))
        for side, places in _TEMPORAL_PAIRS.items():
            is_coupled = self.source.side in (side, "bilateral")
            coupling = np.tanh(self._effect_size("connectivity")) if is_coupled else 0.0
            leader = self._oscillation(self.alpha_hz)
            independent = self._oscillation(self.alpha_hz)
            # The squares of the two weights add up to 1, so coupling does not change the follower's power.
            independent_weight = np.sqrt(1 - coupling**2)
            lagged_copy = coupling * _PAIR_LAG * leader  # the courses are complex, so this factor shifts the phase
            follower = lagged_copy + independent_weight * independent
            for place, course in zip(places, (leader, follower), strict=True):
                scalp_map = self._radial_map(place, tilt=0.15)
                total += np.outer(scalp_map * self._trait(spread=0.1), course.real)
        return total * _PAIR_STRENGTH * self.source.pair_gain

    def background(self) -> Array:
        """Simulate the background: many sources of 1/f noise, which lie at the same places in everyone.

        Their directions and strengths differ between people, and are the main reason why a person can be recognised.
        """
        same_for_everyone = fixed_generator()
        n_dipoles = len(head.grid())  # the places in the head at which a source can lie
        dipole_indices = same_for_everyone.choice(n_dipoles, size=_BACKGROUND_SOURCES, replace=False)
        directions = same_for_everyone.normal(size=(_BACKGROUND_SOURCES, 3))
        directions += self.person_rng.normal(size=directions.shape) * self.source.individuality
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        strengths = self._traits(_BACKGROUND_SOURCES, spread=0.6)
        maps_by_axis = self.lead_field[:, dipole_indices]  # (channels, sources, 3): for a dipole along x, y and z
        # A source's map is the sum of these three, weighted by its direction. c: channels, s: sources, d: axes.
        unit_maps = np.einsum("csd,sd->cs", maps_by_axis, directions)
        maps = unit_maps * strengths  # (channels, sources)
        exponent = _BACKGROUND_EXPONENT * self._trait(spread=0.1)
        # (sources, samples) of noise whose power falls as 1/f^exponent.
        courses = sources.pink(self.recording_rng, _BACKGROUND_SOURCES, self.samples, self.sfreq, exponent)
        return np.asarray(_BACKGROUND_STRENGTH * maps @ courses)

    def contacts(self) -> Array:
        """Draw (channels, 1) factors: how much of the signal the skull and the contact let through at each electrode."""
        return self._traits(self.channel_count, spread=0.15)[:, None]

    def artefacts(self) -> Array:
        """Simulate blinks, mains hum and electrode noise."""
        total = self._blinks()
        if self.source.site.mains < self.sfreq / 2:  # an amplifier's anti-alias filter removes it otherwise
            total += self._hum()
        return np.asarray(total + self._electrode_noise())

    def _blinks(self) -> Array:
        """Simulate blinks, which are largest at the electrodes nearest to the eyes, and rarer with closed eyes."""
        site = self.source.site
        electrode_directions = positions(site.channels, site.net)  # (channels, 3) unit vectors
        cosine_to_eyes = electrode_directions @ _EYES_PLACE  # about 1 at the eyes, and less further away
        scalp_map = np.exp(_BLINK_FALLOFF * (cosine_to_eyes - 1)) * _BLINK_MICROVOLTS
        usual_rate = _BLINKS_PER_MINUTE_EYES_OPEN if self.source.eyes_open else _BLINKS_PER_MINUTE_EYES_CLOSED
        per_minute = usual_rate * self._trait(spread=0.3)
        course = sources.blinks(self.recording_rng, self.samples, self.sfreq, per_minute)
        return np.outer(scalp_map, course)

    def _hum(self) -> Array:
        """Simulate mains hum: one sine wave, with a random amplitude in each channel."""
        wave = np.sin(2 * np.pi * self.source.site.mains * np.arange(self.samples) / self.sfreq)
        return np.outer(self.recording_rng.uniform(*_HUM_MICROVOLTS, self.channel_count), wave)

    def _electrode_noise(self) -> Array:
        """Simulate white noise, whose strength in each channel is a trait of the person."""
        standard_deviations = self._traits(self.channel_count, spread=0.3) * np.sqrt(self.sfreq / _NOISE_SFREQ)
        return np.asarray(
            standard_deviations[:, None] * self.recording_rng.standard_normal((self.channel_count, self.samples))
        )

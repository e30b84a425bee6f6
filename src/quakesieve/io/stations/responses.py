"""Instrument responses to ground velocity, evaluated by ObsPy's evalresp and checked against their sensitivities."""

import copy
import hashlib
import io
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from lxml import etree
from numpy.typing import NDArray

from quakesieve.io.stations.stationxml import Element, number
from quakesieve.waveforms.instruments import RESPONSE_HZ, Spectrum

_LENGTHS_M = {"M": 1.0, "CM": 1e-2, "MM": 1e-3, "UM": 1e-6, "NM": 1e-9}
_DERIVATIVES = {"": 0, "S": 1, "S**2": 2, "S^2": 2, "S2": 2, "S/S": 2}
_GRAVITY_M_S2 = 9.80665
_AGREEMENT = 0.05
"""Evalresp's own limit on the difference between the stages and the sensitivity."""
_NAMESPACE = "http://www.fdsn.org/xml/station/1"
_WRAPPER = (
    f'<FDSNStationXML xmlns="{_NAMESPACE}" schemaVersion="1.2"><Source/><Created>2000-01-01T00:00:00</Created>'
    '<Network code="X"><Station code="X">{place}<Site><Name/></Site><Channel code="X" locationCode="">{place}'
    "<Depth>0</Depth></Channel></Station></Network></FDSNStationXML>"
).format(place="<Latitude>0</Latitude><Longitude>0</Longitude><Elevation>0</Elevation>")


class Evaluated(NamedTuple):
    counts_per_m_s: Spectrum | None
    """At ``RESPONSE_HZ``. None if the response is not one to ground motion, or gives no gain."""
    fault: str = ""
    """What is wrong with it, and what was done about that."""


def response_key(element: Element) -> str:
    """The same for responses that say the same."""
    said = [(etree.QName(part).localname, (part.text or "").strip()) for part in element.iter("{*}*")]
    return hashlib.sha256(repr(said).encode()).hexdigest()[:16]


def evaluate_all(elements: Mapping[str, Element]) -> dict[str, Evaluated]:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        return {key: _evaluate(element) for key, element in elements.items()}


def _evaluate(element: Element) -> Evaluated:
    """The stages give the shape. They give the level too, if they are whole and the sensitivity is not
    their product."""
    stages = element.findall("{*}Stage")
    stated, at_hz = number(element, "InstrumentSensitivity/Value"), number(element, "InstrumentSensitivity/Frequency")
    at_hz = next(value for value in (at_hz, number(element, "Stage/StageGain/Frequency"), 1.0) if value > 0)
    overall_unit = _per_velocity(element.findtext("{*}InstrumentSensitivity/{*}InputUnits/{*}Name"))
    stage_unit = _per_velocity(element.findtext("{*}Stage/*/{*}InputUnits/{*}Name"))
    overall_unit, stage_unit = overall_unit or stage_unit, stage_unit or overall_unit
    if overall_unit is None or stage_unit is None:
        return Evaluated(None)
    frequencies_hz = np.append(RESPONSE_HZ, at_hz)
    whole, fault = _by_evalresp(element, frequencies_hz) if stages else (None, "")
    by_stages = stage_unit(frequencies_hz) * (np.ones(len(frequencies_hz)) if whole is None else whole)

    level = abs(by_stages[-1])
    wanted = abs(stated * overall_unit(frequencies_hz)[-1])
    gains = float(np.prod([number(stage, "StageGain/Value") for stage in stages])) if stages else np.nan
    product = abs(gains * stage_unit(frequencies_hz)[-1])
    outputs = [name.text or "" for name in element.iterfind("{*}Stage/*/{*}OutputUnits/{*}Name")]
    complete = whole is not None and not fault and product > 0 and "COUNT" in "".join(outputs[-1:]).upper()
    if not wanted > 0:
        wanted = level if complete else product
    elif complete and abs(level / wanted - 1) > _AGREEMENT:
        fault = f"At {at_hz:g} Hz its stages give {level / wanted:.4g} times the stated sensitivity"
        if abs(product / wanted - 1) > _AGREEMENT:
            wanted, fault = level, f"{fault}; the stages are used"
        else:
            fault += "; their gains agree with it, so it is used, and a normalisation factor is taken to be wrong"
    if not 0 < wanted / level < np.inf:
        return Evaluated(None, fault)
    # A reversed polarity may be stated in the sensitivity, in a stage, or in both.
    sign = -1 if stated < 0 and not (whole is not None and _is_reversed(element, gains)) else 1
    return Evaluated(np.nan_to_num(by_stages[:-1] * sign * wanted / level, posinf=0, neginf=0), fault)


def _is_reversed(element: Element, gains: float) -> bool:
    factors = [number(part, "NormalizationFactor", 1.0) for part in element.iterfind("{*}Stage/{*}PolesZeros")]
    return bool(np.sign(np.nan_to_num(gains, nan=1.0)) * np.prod(np.sign(factors)) < 0)


class _Unit(NamedTuple):
    per_metre: float
    derivative: int

    def __call__(self, frequencies_hz: NDArray[np.float64]) -> Spectrum:
        """How many of it a velocity of 1 m/s makes."""
        return np.asarray(self.per_metre * (2j * np.pi * frequencies_hz) ** (self.derivative - 1))


def _per_velocity(name: str | None) -> _Unit | None:
    length, _, time = (
        (name or "").upper().replace(" ", "").replace("SEC", "S").replace("(", "").replace(")", "").partition("/")
    )
    if length == "G" and not time:
        return _Unit(1 / _GRAVITY_M_S2, 2)
    return _Unit(1 / _LENGTHS_M[length], _DERIVATIVES[time]) if length in _LENGTHS_M and time in _DERIVATIVES else None


def _by_evalresp(element: Element, frequencies_hz: NDArray[np.float64]) -> tuple[Spectrum | None, str]:
    """Output per unit of input, and the fault if that is of only some stages.

    FIR stages count in amplitude only: digitisers correct their time stamps for the delay, whatever the metadata say.
    """
    try:
        response = _as_obspy(element)
    except Exception as error:  # ObsPy's reader raises anything.
        return None, f"Its stages cannot be read ({_first_line(error)}), so its sensitivity is taken as flat"
    try:
        size = np.abs(_product(response, response.response_stages, frequencies_hz))
        phases = _product(response, [_without_taps(stage) for stage in response.response_stages], frequencies_hz)
        return size * np.exp(1j * np.angle(phases)), ""
    except Exception as error:  # So does evalresp.
        reason = f"Evalresp refuses its stages ({_first_line(error)})"
    try:
        sensor = copy.copy(response.response_stages[0])
        sensor.stage_gain, sensor.stage_gain_frequency = sensor.stage_gain or 1.0, sensor.stage_gain_frequency or 1.0
        return _product(response, [sensor], frequencies_hz), f"{reason}, so the first is scaled to the sensitivity"
    except Exception:
        return None, f"{reason}, so its sensitivity is taken as flat"


def _as_obspy(element: Element) -> Any:
    from obspy import read_inventory

    root, own = etree.fromstring(_WRAPPER), copy.deepcopy(element)
    for part in own.iter("{*}*"):
        part.tag = f"{{{_NAMESPACE}}}{etree.QName(part).localname}"
    # The unit is applied here, so evalresp must not scale for it. Nor must it check the chain of the units' spellings.
    for units in own.iter("{*}InputUnits", "{*}OutputUnits"):
        for name in units.iterfind("{*}Name"):
            name.text = "M/S"
    root.find(".//{*}Channel").append(own)
    return read_inventory(io.BytesIO(etree.tostring(root)), "STATIONXML")[0][0][0].response


def _product(response: Any, stages: list[Any], frequencies_hz: NDArray[np.float64]) -> Spectrum:
    from obspy.core.inventory.response import InstrumentSensitivity

    response = copy.copy(response)
    response.response_stages = stages
    if not (response.instrument_sensitivity and response.instrument_sensitivity.value):
        response.instrument_sensitivity = InstrumentSensitivity(1.0, frequencies_hz[-1], "M/S", "M/S")
    # A table of measured values holds beyond its ends.
    for table in filter(None, (getattr(stage, "response_list_elements", None) for stage in stages)):
        listed_hz = [float(row.frequency) for row in table]
        frequencies_hz = np.clip(frequencies_hz, min(listed_hz), max(listed_hz))
    return np.asarray(
        response.get_evalresp_response_for_frequencies(frequencies_hz, "DEF", hide_sensitivity_mismatch_warning=True)
    )


def _without_taps(stage: Any) -> Any:
    stage = copy.copy(stage)
    if getattr(stage, "coefficients", None):
        stage.coefficients, stage.symmetry = [1.0], "NONE"
    elif getattr(stage, "numerator", None) and len(stage.denominator) < 2:
        stage.numerator = [1.0]
    else:
        return stage
    stage.decimation_delay = stage.decimation_correction = 0.0
    return stage


def _first_line(error: Exception) -> str:
    return str(error).partition("\n")[0][:100] or type(error).__name__

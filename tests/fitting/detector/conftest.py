from functools import cache

import pytest

from phasestim.fitting.detector.fit import Study
from phasestim.plan import Plan
from tests.fitting.detector.long_patient import LongPatient


@pytest.fixture(scope="session")
def fitted():
    """(patient, plan) for a kind of seizure, from three clean recordings."""

    @cache
    def fit(kind, only_kind=None):
        patient = LongPatient(7, kind)
        found = Study([patient.short(index) for index in range(3)], 0, 0.1, 32, "off").fit(only_kind)
        return patient, Plan(patient="test", sensing=found.sensing, detector=found.detector)

    return fit

"""The `Plan`, its JSON and binary forms, and the safety rules."""

from phasestim.plan.detector import CoherenceWarning, Detector, Rule
from phasestim.plan.files import load_plan, save_plan
from phasestim.plan.image import decode_plan, encode_plan, patient_id, plan_crc
from phasestim.plan.model import Input, Plan, Provenance
from phasestim.plan.safety import Margin, check_plan, margins
from phasestim.plan.sensing import Band, Feature, Sensing
from phasestim.plan.therapy import Limits, Stimulation
from phasestim.plan.tracker import Tracker
from phasestim.plan.trial import Arm, Trial

__all__ = [
    "Arm",
    "Band",
    "CoherenceWarning",
    "Detector",
    "Feature",
    "Input",
    "Limits",
    "Margin",
    "Plan",
    "Provenance",
    "Rule",
    "Sensing",
    "Stimulation",
    "Tracker",
    "Trial",
    "check_plan",
    "decode_plan",
    "encode_plan",
    "load_plan",
    "margins",
    "patient_id",
    "plan_crc",
    "save_plan",
]

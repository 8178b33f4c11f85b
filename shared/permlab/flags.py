"""Every flag that a result can carry, declared once. The table in docs/flags.md is checked against this list."""

from enum import StrEnum

from permlab.results import Flag


class Severity(StrEnum):
    UNSTEADY = "unsteady"  # the point's k has not been shown to hold
    REJECTED = "rejected"  # the point's readings cannot be trusted
    PROVISIONAL = "provisional"  # the stage's k may not be signed
    WARNING = "warning"  # k stands, and whoever uses it should know this; a stage repeats its points' warnings
    NOTE = "note"  # says how the readings were treated


_UNSTEADY, _REJECTED, _PROVISIONAL, _WARNING, _NOTE = Severity


class Code(StrEnum):
    """A flag's code, with its severity, what it means and what to do (for a technician), and its words for a client."""

    severity: Severity
    meaning: str
    advice: str
    for_client: str

    def __new__(
        cls, code: str, severity: Severity = _NOTE, meaning: str = "", advice: str = "", for_client: str = ""
    ) -> "Code":
        member = str.__new__(cls, code)
        member._value_ = code
        member.severity, member.meaning, member.advice, member.for_client = severity, meaning, advice, for_client
        return member

    def flag(self, message: str = "") -> Flag:
        """The flag, with what is particular to this case in `message`."""
        return Flag(code=self.value, message=message or self.meaning)

    # fmt: off
    TOO_FEW_READINGS = ("too-few-readings", _UNSTEADY, "there is too little to judge by", "wait",
        "There were too few readings to judge by.")
    TOO_SHORT = ("too-short", _UNSTEADY, "k looks steady, but has not held for long enough", "wait",
        "The flow was not observed for long enough.")
    TOO_NOISY = ("too-noisy", _UNSTEADY, "a drift beyond the tolerance cannot be ruled out", "wait, or raise the head",
        "The readings scattered too much to show that k was steady.")
    STILL_SETTLING = ("still-settling", _UNSTEADY, "k, or the balance of inflow and outflow, is still moving", "wait",
        "The flow had not yet settled.")
    HEAD_MOVING = ("head-moving", _UNSTEADY, "the head and the flow are both ramping", "hold the head steady",
        "The head was still changing.")
    CUT_SHORT = ("cut-short", _UNSTEADY, "the step or run ended before it had settled", "repeat it for longer",
        "The step ended before the flow had settled.")
    CLOGGING = ("clogging", _UNSTEADY, "k keeps falling", "check for fines, air or growth", "k was still falling.")
    PIPING = ("piping", _UNSTEADY, "k keeps rising", "check the outflow for fines; lower the head",
        "k was still rising.")
    POOR_FIT = ("poor-fit", _UNSTEADY, "the readings do not follow the method's curve",
        "look at the curve, and check the zero", "The readings did not follow the expected curve.")
    PRIMARY_UNFINISHED = ("primary-unfinished", _UNSTEADY, "primary consolidation is not over", "leave the load on",
        "Primary consolidation was not complete.")
    CONFIRMING = ("confirming", _UNSTEADY, "primary consolidation looks over; later readings must confirm it", "wait",
        "The end of primary consolidation was not confirmed.")
    NO_LOAD = ("no-load", _UNSTEADY, "there is no load on the specimen", "apply the first load", "No load was applied.")
    NO_COMPRESSION = ("no-compression", _UNSTEADY, "the specimen has hardly moved under this load",
        "check the load and the gauge", "The specimen did not compress measurably under this load.")
    INITIAL_STRESS_UNKNOWN = ("initial-stress-unknown", _UNSTEADY,
        "the specimen had settled before the first reading, under a stress that is not known",
        "give its earlier stress", "The stress before this load was not recorded.")
    SETTLING = ("settling", _UNSTEADY, "it came before k had settled: the later points agree on another value", "",
        "This determination was made before k had settled.")
    RUNS_NOT_AGREED = ("runs-not-agreed", _UNSTEADY, "too few determinations have been made to show that they agree",
        "take another", "Too few determinations had been made to show that they agree.")
    CLOCKS_DIFFER = ("clocks-differ", _UNSTEADY, "the head and the flow did not step together",
        "check that one clock times both", "The records of head and flow were out of step.")
    TEMPERATURE_FAULT = ("temperature-fault", _UNSTEADY,
        "the temperature jumped, or is not one that the water can have", "check the probe, or give its range",
        "The temperature was not reliably recorded.")
    DIAL_UNCLEAR = ("dial-unclear", _UNSTEADY, "the oedometer's gauge can be read in two ways",
        "set the key that the message names", "The zero of the settlement gauge was not established.")
    LEAK = ("leak", _REJECTED, "outflow over inflow is outside its limits", "check the seals",
        "Inflow and outflow did not balance.")
    FROZEN_SENSOR = ("frozen-sensor", _REJECTED, "a sensor repeats one value: it is stuck, or at the end of its range",
        "check the sensor", "An instrument had stopped responding.")
    OUT_OF_RANGE = ("out-of-range", _REJECTED, "readings are beyond the sensor's range, or are impossible",
        "check the sensor and the unit", "Readings were outside the range of the instrument.")
    CHANNEL_SILENT = ("channel-silent", _REJECTED, "an instrument has stopped reporting", "check the instrument",
        "An instrument had stopped reporting.")
    NO_FLOW = ("no-flow", _REJECTED, "there is a head, but nothing measurable flows", "check the valves",
        "No flow could be measured.")
    NO_HEAD = ("no-head", _REJECTED, "the head reads zero or less", "check the head sensor and its lines",
        "No head could be measured.")
    BAD_READING = ("bad-reading", _REJECTED, "the values give no credible k, as with a head that rose",
        "check the readings and their units", "The readings gave no credible value.")
    MISSING_CHANNEL = ("missing-channel", _REJECTED, "a value that the method needs was not read",
        "check the instruments, or the columns", "A measurement that the method needs was missing.")
    EXCLUDED = ("excluded", _REJECTED, "the operator excluded it; the message gives the reason", "",
        "The laboratory excluded this determination.")
    TOO_FAST = ("too-fast", _REJECTED, "most of the consolidation was over by the third reading",
        "read sooner after loading", "The specimen consolidated too quickly for its rate to be measured.")
    WRONG_DIRECTION = ("wrong-direction", _REJECTED, "the settlement has the wrong sign", "check the gauge's sign",
        "The specimen moved against the change of load.")
    UNLOADING = ("unloading", _REJECTED, "the specimen is swelling, so its k is a guide only", "go on to the next step",
        "This step unloaded the specimen, so no k is reported for it.")
    OUTLIER = ("outlier", _REJECTED, "the row is far from those around it, and is kept out of k",
        "mend it, exclude it, or take it back in", "This reading was far from the others, and was left out.")
    STONE_LIMITS_FLOW = ("stone-limits-flow", _REJECTED,
        "more water passes than the stone or the empty rig would allow", "check stone_k, stone_thickness and k_limit",
        "The flow was more than the apparatus is rated to pass.")
    NO_STEADY_POINT = ("no-steady-point", _PROVISIONAL, "no point is steady, so the stage has no k",
        "see the points' own flags", "No determination was steady, so no k is reported.")
    POINTS_DISAGREE = ("points-disagree", _PROVISIONAL, "the steady points cannot all be right",
        "exclude the wrong ones, or start a stage where k changed", "The determinations did not agree with each other.")
    CRITERIA_NOT_MET = ("criteria-not-met", _PROVISIONAL, "the determinations fail the named standard's criteria",
        "go on until they meet them", "The determinations did not meet the acceptance criteria.")
    NO_TEMPERATURE = ("no-temperature", _WARNING, "no temperature was read, so k is not corrected for it",
        "read the water's temperature", "No temperature was recorded, so k is not corrected for temperature.")
    HIGH_GRADIENT = ("high-gradient", _WARNING, "the gradient is above the most advised for this k", "lower the head",
        "The hydraulic gradient was higher than is usually advised for this k.")
    STONE_HEAD_LOSS = ("stone-head-loss", _WARNING, "the stone takes over 25% of the head", "use a coarser stone",
        "The correction for head lost in the porous stone was large.")
    AIR_LOW_K = ("air-low-k", _WARNING, "under 1e-5 m/s, air is a poor stand-in for water", "confirm it with water",
        "At this low k, a test with air is only a guide to k for water.")
    PRESSURE_ASSUMED = ("pressure-assumed", _WARNING,
        "an air test had no barometric pressure, or no pressure at either end", "read them",
        "A pressure that was not measured was taken as atmospheric.")
    INITIAL_STRESS_ASSUMED = ("initial-stress-assumed", _WARNING, "the first load is taken to start from no stress",
        "give its earlier stress", "The first load was taken to start from no stress.")
    DRAINAGE_ASSUMED = ("drainage-assumed", _WARNING,
        "drainage from both faces is assumed; from one face, k is four times larger", "set apparatus.drainage",
        "The specimen was taken to drain from both faces.")
    CONSTRUCTIONS_DISAGREE = ("constructions-disagree", _WARNING,
        "root time and log time give values of k over 25% apart", "look at both constructions",
        "The root-time and log-time constructions gave different values.")
    GAS_SLIP = ("gas-slip", _WARNING, "k has the Klinkenberg correction", "", "k was corrected for gas slip.")
    POOR_LINE = ("poor-line", _WARNING, "velocity against gradient misses the origin",
        "check the zero of the head and the flow",
        "The line of velocity against gradient did not pass through the origin.")
    SINGLE_READING = ("single-reading", _WARNING, "one reading shows no scatter", "take more for an interval",
        "k rests on one reading, so no uncertainty is given.")
    FAR_FROM_EXPECTED = ("far-from-expected", _WARNING, "k is far from what the grading or the other tests suggest",
        "check the specimen and the sheet", "k differs from that expected of this soil.")
    READINGS_LOST = ("readings-lost", _WARNING, "some messages of readings never reached the archive",
        "see the health page", "Some readings were lost in transmission.")
    NEAR_RIG_LIMIT = ("near-rig-limit", _WARNING, "k is over a tenth of what the empty rig reads",
        "use a rig with wider tubing", "The apparatus itself took a notable share of the head.")
    RIG_LOSS_CORRECTED = ("rig-loss-corrected", _WARNING, "the head lost in the empty rig was taken out", "",
        "The head lost in the apparatus was measured beforehand, and taken out.")
    ZERO_CORRECTED = ("zero-corrected", _WARNING, "a zero that showed while the rig was at rest was taken out",
        "zero the sensor", "The readings were corrected for a zero error that was measured at rest.")
    EVAPORATION_CORRECTED = ("evaporation-corrected", _WARNING,
        "evaporation that showed while the rig was at rest was added back", "cover the beaker",
        "The outflow was corrected for evaporation that was measured at rest.")
    DATUM_CORRECTED = ("datum-corrected", _WARNING,
        "the head falls towards a level that is not zero, and is measured from there", "set apparatus.head_offset",
        "The head was measured from the level towards which it fell.")
    PRESSURES_ADDED = ("pressures-added", _WARNING, "the head is less than the applied pressure, which was added to it",
        "set apparatus.head_includes_pressures", "The applied pressures were added to the heads that were read.")
    PRESSURES_INCLUDED = ("pressures-included", _WARNING, "the head is taken to include the applied pressure",
        "set apparatus.head_includes_pressures", "The heads that were read are taken to include the applied pressures.")
    NON_DARCY = ("non-darcy", _WARNING,
        "flow was beyond the laminar range at the higher gradients; k is without inertia",
        "add points at lower gradients", "Flow was not laminar at the higher gradients; k is that for laminar flow.")
    SPIKES_IGNORED = ("spikes-ignored", _NOTE, "spikes were left out", "", "Isolated outlying readings were left out.")
    READINGS_IGNORED = ("readings-ignored", _NOTE, "some frozen or out-of-range readings were left out", "",
        "Some faulty readings were left out.")
    TOTAL_RESET = ("total-reset", _NOTE, "a jump in a running total was left out", "",
        "A reset of the burette or balance was allowed for.")
    DISTURBANCE_IGNORED = ("disturbance-ignored", _NOTE, "a brief disturbance was left out of the window", "",
        "A brief disturbance was left out.")
    STALE_TEMPERATURE = ("stale-temperature", _NOTE, "the last temperature is over an hour old", "check the probe",
        "The temperature was last read over an hour before.")
    CLOCK_STEP = ("clock-step", _NOTE, "the clock stepped, and the step was taken out", "",
        "A change of the logger's clock was allowed for.")
    CLOCK_GAP = ("clock-gap", _NOTE, "logging paused, or the clock stepped forward; k comes from either side", "",
        "The record has a gap.")
    EXCLUDED_FROM_FIT = ("excluded-from-fit", _NOTE, "the operator left the stage out of its material's fits", "",
        "This result was left out of the fit for its material.")
    EXPANSION_CORRECTED = ("expansion-corrected", _NOTE,
        "water that swelled and shrank with the room's temperature was taken out", "",
        "The thermal expansion of the water in the lines was allowed for.")
    VALUES_HELD = ("values-held", _NOTE,
        "the logger writes only on change, so each value is taken to hold until the next", "",
        "The logger recorded changes only.")
    DIAL_CONVERTED = ("dial-converted", _NOTE,
        "the gauge counts down, starts away from zero, or was zeroed at each load", "",
        "Settlement was worked out from the readings of the dial.")
    # fmt: on


_BY_CODE = {code.value: code for code in Code}


def declared(flag: Flag) -> Code | None:
    """What is declared of a flag. None for one that a later release stored."""
    return _BY_CODE.get(flag.code)


def has_severity(flag: Flag, severity: Severity) -> bool:
    return (code := declared(flag)) is not None and code.severity is severity

"""The one table of topics. The AsyncAPI document and the architecture diagram are made from it."""

from typing import Any

from orbitwin.messages import (
    attitude,
    burns,
    commands,
    control,
    estimation,
    gnss,
    sensors,
    slots,
    truth,
    tube,
    uploads,
)
from orbitwin.messages.base import Message
from orbitwin.messages.events import Events
from orbitwin.messages.topic import EVENTS_SUFFIX, Topic

# fmt: off
TRUE_ORBIT = Topic("truth", "orbit", truth.TrueOrbit, "The true orbit")
TRUE_BURNS = Topic("truth", "burns", truth.ExecutedBurns, "Burns as executed")
TRUE_ENVIRONMENT = Topic("truth", "environment", truth.Environment, "Density error, space weather and mass")
TRUE_VISIBILITY = Topic("truth", "visibility", sensors.Visibility, "GPS satellites in view")
TRUE_ATTITUDE = Topic("truth", "attitude", attitude.TrueAttitude, "True attitude and structure")
TRUE_FIRINGS = Topic("truth", "firings", truth.TrueFirings, "Firings and slews under way")
THRUST_POINTING = Topic("truth", "thrust_pointing", attitude.ThrustPointing, "What pointing did to thrust")

GPS = Topic("sensor", "gps", sensors.GpsFixes, "GPS fixes")
GNSS = Topic("sensor", "gnss", gnss.GnssObservations, "Raw GNSS code and phase")
GNSS_EPHEMERIDES = Topic("sensor", "gnss_ephemerides", gnss.GnssEphemerides, "Broadcast ephemerides")
ACCELEROMETER = Topic("sensor", "accelerometer", sensors.Accelerations, "Accelerometer readings")
RANGING = Topic("sensor", "ranging", sensors.Ranges, "Range and range rate from ground stations")
CONTACTS = Topic("sensor", "contacts", sensors.Contacts, "Contacts with ground stations")
ATTITUDE = Topic("sensor", "attitude", attitude.Attitude, "Attitude filtered from star tracker and gyro")
VIBRATION = Topic("sensor", "vibration", attitude.Vibration, "Accelerometers on the body and the paddle")
REPORTED_BURNS = Topic("sensor", "reported_burns", burns.ReportedBurns, "Burns that a live run is told of")
CDMS = Topic("sensor", "cdms", slots.CdmFiles, "Conjunction data messages sent to a live run")

REVOLUTIONS = Topic("onboard", "revolutions", tube.Revolutions, "Elements of each revolution")
ELEMENT_ERRORS = Topic("onboard", "element_errors", control.ElementErrors, "Errors from the reference")
BURN_PLAN = Topic("onboard", "burn_plan", burns.BurnPlan, "Announced burns and the autonomy level")
BURN_FORECAST = Topic("onboard", "burn_forecast", burns.BurnForecast, "The next burn due, as advice")
THRUST = Topic("onboard", "thrust", burns.Burns, "Burns released to the thrusters")
ONBOARD_VERDICTS = Topic("onboard", "verdicts", commands.Verdicts, "The spacecraft's answers to commands")
MODEL_ORBIT = Topic("onboard", "model_orbit", uploads.OnboardOrbit, "The orbit from the analytic model")
GEO_ORBIT = Topic("onboard", "geo_orbit", uploads.OnboardOrbit, "The orbit from the geostationary table")
ATTITUDE_TARGET = Topic("onboard", "attitude_reference", attitude.AttitudeTarget, "The attitude to follow")
ATTITUDE_ERROR = Topic("onboard", "attitude_error", attitude.AttitudeErrors, "Estimate minus reference")

REFERENCE = Topic("ground", "reference", tube.Reference, "One cycle of the reference orbit")
OBSERVATIONS = Topic("ground", "observations", slots.Observations, "The observation plan")
CONJUNCTIONS = Topic("ground", "conjunctions", slots.Conjunctions, "Screened conjunctions")
ESTIMATES = Topic("ground", "estimates", estimation.Estimates, "Orbit estimates with covariance")
RESIDUALS = Topic("ground", "residuals", estimation.Residuals, "Filter residuals")
FOUND_BURNS = Topic("ground", "found_burns", estimation.FoundBurns, "Burns found in the measurements")
PREDICTION = Topic("ground", "prediction", estimation.Prediction, "The predicted orbit")
MODEL_FIT = Topic("ground", "model_fit", uploads.UploadFit, "Quality of each orbit-model upload")
GEO_FIT = Topic("ground", "geo_fit", uploads.UploadFit, "Quality of each geostationary table")
REQUESTS = Topic("ground", "requests", commands.Commands, "Operators' commands as they arrived")
GROUND_VERDICTS = Topic("ground", "verdicts", commands.Verdicts, "Commands refused before uplink")

REFERENCE_TABLE = Topic("uplink", "reference_table", tube.ReferenceTable, "The reference, by revolution")
SPACE_WEATHER = Topic("uplink", "space_weather", control.SpaceWeatherBulletin, "Space weather as known")
GROUND_BURNS = Topic("uplink", "burns", burns.Burns, "Burns planned on the ground")
SLOTS = Topic("uplink", "slots", slots.Slots, "Manoeuvre slots")
COMMANDS = Topic("uplink", "commands", commands.Commands, "Operators' and scripted commands")
SAFETY_COMMANDS = Topic("uplink", "safety", commands.Commands, "Vetoes and avoidance commands")
MODEL_UPLOAD = Topic("uplink", "orbit_model", uploads.Upload, "Orbit-model parameters")
GEO_UPLOAD = Topic("uplink", "geo_table", uploads.Upload, "The geostationary table")

TUBE_ERRORS = Topic("score", "tube", tube.TubeErrors, "Offsets from the tube's axis")
DEBRIS = Topic("score", "debris", truth.TrueDebris, "True orbits of the screened objects")
# fmt: on

TOPICS: dict[str, Topic[Any]] = {item.name: item for item in list(globals().values()) if type(item) is Topic}


def model_of(topic_name: str) -> type[Message] | None:
    """Return the model of one of our topics, or None for a topic that another package declares."""
    if topic_name in TOPICS:
        return TOPICS[topic_name].model
    return Events if topic_name.endswith(EVENTS_SUFFIX) else None

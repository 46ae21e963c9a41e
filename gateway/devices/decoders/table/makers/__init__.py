"""What particular devices and apps leave unsaid in their tables, or say in their own way.

To add a maker, write a module with a `recognise` function and list it here.
"""

from gateway.devices.decoders.table.makers import (
    actilife,
    geneactiv,
    movella_dot,
    pads,
    physics_toolbox,
    polar,
    sensor_logger,
    sensorlog,
    shimmer,
    witmotion,
    xsens_mt,
)
from gateway.devices.decoders.table.makers.facts import Facts
from gateway.devices.decoders.table.opening import Opening

_MAKERS = (
    actilife.recognise,
    geneactiv.recognise,
    xsens_mt.recognise,
    movella_dot.recognise,
    pads.recognise,
    physics_toolbox.recognise,
    polar.recognise,
    sensor_logger.recognise,
    sensorlog.recognise,
    shimmer.recognise,
    witmotion.recognise,
)


def facts_of(opening: Opening) -> Facts:
    """Return what the table's maker says of it. Raises HeaderError for a maker's file that has no samples."""
    return next(filter(None, (recognise(opening) for recognise in _MAKERS)), Facts())

"""Physical constants, each with its source."""

import math

# EGM2008, tide-free.
EARTH_MU_M3_S2 = 3.986004415e14
EARTH_RADIUS_M = 6378136.3
J2 = 4.84165143790815e-4 * math.sqrt(5.0)
J3 = -9.57161207093473e-7 * math.sqrt(7.0)
J4 = -5.39965866638991e-7 * math.sqrt(9.0)

# IERS Conventions (2010): the Earth rotation angle (equation 5.15) and the nominal Love number.
EARTH_TURNS_AT_J2000 = 0.7790572732640
EARTH_EXTRA_TURNS_PER_DAY = 0.00273781191135448
EARTH_RATE_RAD_S = math.tau * (1.0 + EARTH_EXTRA_TURNS_PER_DAY) / 86400.0
LOVE_NUMBER_K2 = 0.30

# WGS 84, for geodetic heights.
WGS84_RADIUS_M = 6378137.0
WGS84_FLATTENING = 1.0 / 298.257223563

# JPL DE440.
SUN_MU_M3_S2 = 1.32712440041279419e20
MOON_MU_M3_S2 = 4.902800118e12

# Exact by definition (SI; IAU 2012 Resolution B2).
SPEED_OF_LIGHT_M_S = 299792458.0
STANDARD_GRAVITY_M_S2 = 9.80665
ASTRONOMICAL_UNIT_M = 149597870700.0

# IAU 2015 Resolution B3: the Sun's nominal radius, and its irradiance of 1361 W/m2 at one astronomical unit.
SUN_RADIUS_M = 6.957e8
SOLAR_PRESSURE_N_M2 = 1361.0 / SPEED_OF_LIGHT_M_S

# One turn in a tropical year: the node rate of a sun-synchronous orbit.
SUN_MEAN_MOTION_RAD_S = math.tau / (365.2421897 * 86400.0)

#!/bin/sh
# Flies a little of each kind of work, so that the image holds the compiled kernels.
set -eu
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT
cd "$scratch"

orbitwin run alos2-predictive --days 4 --out tube
orbitwin export tube sensor.gps --frame ITRF -o fixes.csv
orbitwin replay fixes.csv --scenario alos2
orbitwin run alos --days 1
orbitwin run coms --days 3
orbitwin run astro-g --days 0.5
orbitwin run astro-g-raw --days 0.2
orbitwin run alos-paddle --days 0.01

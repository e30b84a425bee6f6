#!/bin/sh
# Install the programs that benchmarks/kernels.py and matching.py time, each in a virtual environment of its own.
#
#   benchmarks/install_peers.sh FOLDER [PYTHON]
#
# PYTHON is 3.12 or newer, as Qseek needs. The builds need a C compiler with OpenMP, make, and FFTW's headers
# (Debian: libfftw3-dev). Dependencies that the timed code does not import are left out.
set -eu
folder=${1:?Give the folder to install into}
python=${2:-python3.12}

environment() {
    name=$1
    shift
    "$python" -m venv "$folder/$name"
    "$folder/$name/bin/pip" install --quiet --no-compile "$@"
}

environment qseek numpy
"$folder/qseek/bin/pip" install --quiet --no-deps qseek==0.4.4

environment beampower numpy
"$folder/beampower/bin/pip" install --quiet --no-deps beampower==1.0.4

environment eqcorrscan numpy "setuptools<80" wheel "obspy<1.5" h5py bottleneck pandas pyfftw
"$folder/eqcorrscan/bin/pip" install --quiet --no-deps --no-build-isolation eqcorrscan==0.5.2

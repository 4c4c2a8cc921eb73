# One image for the server, every service, the console and the workers.
FROM python:3.12-slim

# Compose mounts credential files with their owner and mode, so this must be their owner's id.
ARG ORBITWIN_UID=1000
RUN test "${ORBITWIN_UID}" -ne 0 \
    && useradd --uid "${ORBITWIN_UID}" --create-home orbitwin \
    && install --directory --owner orbitwin /data

COPY . /source
RUN pip install --no-cache-dir --constraint /source/constraints.txt "/source[parquet]" \
    && install /source/deploy/compile_kernels.sh /usr/local/bin/ \
    && rm -r /source

USER orbitwin
ENV NUMBA_CACHE_DIR=/home/orbitwin/kernels
RUN compile_kernels.sh
WORKDIR /data
CMD ["orbitwin", "--help"]

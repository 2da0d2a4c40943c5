FROM mambaorg/micromamba:2 AS modflow

USER root
# Where conda-forge has no build of it, as may be on ARM, the image does without.
RUN micromamba create --yes --prefix /opt/modflow --override-channels --channel conda-forge modflow6 \
    || { [ "$(uname -m)" != x86_64 ] && mkdir -p /opt/modflow; }

FROM python:3.11-slim AS build

# EPANET and WNTR have no wheels for Linux on ARM, so pip compiles them there.
RUN apt-get update && apt-get install -y --no-install-recommends build-essential
COPY pyproject.toml constraints.txt README.md /source/
COPY src /source/src
RUN python -m venv /opt/headwater \
    && /opt/headwater/bin/pip install --no-cache-dir -c /source/constraints.txt '/source[dask,modflow,postgres,wntr]'

FROM python:3.11-slim

RUN useradd --create-home --uid 1000 headwater && install -d -o headwater /data
COPY --from=build /opt/headwater /opt/headwater
COPY --from=modflow /opt/modflow /opt/modflow
ENV PATH=/opt/headwater/bin:/opt/modflow/bin:$PATH

USER headwater
ENV HEADWATER_HOST=0.0.0.0 HEADWATER_DATA_DIR=/data NUMBA_CACHE_DIR=/home/headwater/numba
# Compiles the kernels, so that no container has to.
RUN headwater run --example river-steady --data-dir /home/headwater/trial && rm -r /home/headwater/trial

VOLUME /data
EXPOSE 8000
HEALTHCHECK --start-period=30s CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/healthz', timeout=5)"]
CMD ["headwater", "serve"]

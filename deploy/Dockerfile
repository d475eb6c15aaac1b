# From the root of a clone: docker build --file deploy/Dockerfile --tag permway:0.2.0 .
FROM python:3.11-slim-bookworm

# Kernels for a generic processor load on every machine of the cluster, whatever built the image.
ENV PATH=/opt/permway/bin:$PATH \
    NUMBA_CACHE_DIR=/opt/permway/kernels \
    NUMBA_CPU_NAME=generic \
    OPENBLAS_NUM_THREADS=1 \
    PYTHONUNBUFFERED=1

WORKDIR /usr/src/permway
COPY . .
RUN python3 -m venv /opt/permway \
    && pip install --no-cache-dir --constraint requirements.txt . \
    && install -D -m 644 deploy/dask.yaml /etc/permway/dask.yaml \
    && install -d -o 10001 -g 10001 /opt/permway/kernels /var/lib/permway \
    && useradd --uid 10001 --home-dir /var/lib/permway --no-create-home permway

USER 10001:10001
WORKDIR /var/lib/permway
# As the user, since numba ignores a cache in a folder that it cannot write to. On a read-only root,
# permway copies these kernels to /tmp.
RUN python -c "from permway import catalog; [own.warm_up() for own in catalog.processes()]"

EXPOSE 8000
CMD ["permway", "serve", "--host", "0.0.0.0", "--port", "8000"]

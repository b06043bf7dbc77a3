FROM python:3.11-slim AS build

RUN python -m venv /opt/p300
ENV PATH=/opt/p300/bin:$PATH PIP_NO_CACHE_DIR=1
WORKDIR /source

# Torch comes first, from an index of CPU builds: the default build adds gigabytes of CUDA.
ARG TORCH_INDEX_URL=https://download.pytorch.org/whl/cpu
COPY pyproject.toml .
RUN pip install --no-deps --index-url "$TORCH_INDEX_URL" "$(grep -o 'torch>=[^;"]*' pyproject.toml)"

COPY . .
RUN pip install --constraint .ci/constraints.txt '.[s3]' \
    && python -c 'import torch; assert torch.version.cuda is None'


FROM python:3.11-slim

RUN useradd --uid 10001 --create-home p300 && install -d -o p300 -g p300 -m 700 /data
COPY --from=build /opt/p300 /opt/p300
ENV PATH=/opt/p300/bin:$PATH P300_DATA_DIR=/data P300_HOST=0.0.0.0 P300_PORT=8000 \
    P300_FIRST_KEY=true
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000

HEALTHCHECK --interval=15s --timeout=10s --start-period=60s CMD ["python", "-c", \
    "import http.client, os, sys; c = http.client.HTTPConnection('127.0.0.1', int(os.environ['P300_PORT'])); c.request('GET', '/health/ready'); sys.exit(c.getresponse().status != 200)"]

ENTRYPOINT ["p300"]
CMD ["serve"]
